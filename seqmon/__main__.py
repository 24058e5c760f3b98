"""The `seqmon` entry point. It takes over the signals before the slow imports begin."""

import atexit
import gc

from seqmon.interrupts import exit_on_signals


def main() -> None:
    exit_on_signals()
    # Imports make millions of objects that live to the end. Sweeping them again and again, and once more at
    # exit, would cost a short run a tenth of its time.
    gc.set_threshold(150_000)
    atexit.register(gc.freeze)
    from seqmon.cli import main as commands

    commands.main()


if __name__ == "__main__":
    main()
