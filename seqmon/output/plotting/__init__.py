"""Pictures. matplotlib is an optional extra, and is imported only by the modules that draw."""

import importlib.util
import os

from seqmon.errors import FileError, SeqmonError, UsageError

KINDS = (".png", ".svg", ".pdf")


def check_plot(path: str | None) -> None:
    """Fail before the work, not after it."""
    if path is None:
        return
    if not path.lower().endswith(KINDS):
        raise UsageError(f"--plot must end in {', '.join(KINDS)}, not {path!r:.60}")
    if importlib.util.find_spec("matplotlib") is None:
        raise SeqmonError('--plot needs matplotlib; in seqmon\'s checkout run: pip install ".[plot]" (seqmon[plot])')
    folder = os.path.dirname(path) or "."
    if not os.path.isdir(folder):
        raise FileError(f"cannot write {path}: the folder {folder} does not exist; create it")
