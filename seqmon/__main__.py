"""The `seqmon` entry point. It takes over the signals before the slow imports begin."""

from seqmon.interrupts import exit_on_signals


def main() -> None:
    exit_on_signals()
    from seqmon.cli import main as commands

    commands.main()


if __name__ == "__main__":
    main()
