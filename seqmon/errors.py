"""The errors seqmon raises, and its exit codes. Every message names a cause and a remedy."""

import sys
import warnings
from collections.abc import Callable
from enum import IntEnum

Warn = Callable[[str], None]
"""Where a library function sends a sentence for the user; the caller decides how to show it."""


class Grave(str):
    """A warning that the result may be meaningless, which even --quiet does not hide."""


class Exit(IntEnum):
    """An interrupt or a termination has its own code; see `seqmon.interrupts`."""

    CALM = 0
    FAILED = 1
    USAGE = 2
    ALARM = 3
    NOT_WATCHING = 4
    PIPE_CLOSED = 141


class SeqmonError(Exception):
    """Base of all errors that are the input's fault and not a bug."""

    exit_code = Exit.FAILED


class UsageError(SeqmonError, ValueError):
    """Options that are malformed or do not go together."""

    exit_code = Exit.USAGE


class DataError(SeqmonError, ValueError):
    """Data that cannot be read, or that the model cannot take."""


class RowError(DataError):
    """One bad row, by its 0-based `index` in the array given; a caller that knows the line says that."""

    def __init__(self, index: int, problem: str) -> None:
        super().__init__(index, problem)
        self.index = index
        self.problem = problem

    def __str__(self) -> str:
        return f"row {self.index + 1}: {self.problem}"


class LineError(DataError):
    """A RowError with its place in the input named."""


class OtherSeriesError(DataError):
    """An input that is not the series of its state."""


class FitError(SeqmonError):
    """No usable estimate could be found."""


class FileError(SeqmonError):
    """A file that is missing, unwritable, locked or damaged."""


class SeqmonWarning(UserWarning):
    """Category of the warnings that the Python API issues."""


def issue_warning(message: str) -> None:
    """A SeqmonWarning that points at the caller's own line."""
    frame = sys._getframe()
    depth = 1
    while frame.f_back and frame.f_globals["__name__"].startswith(("seqmon.", "contextlib")):
        frame = frame.f_back
        depth += 1
    warnings.warn(str(message), SeqmonWarning, stacklevel=depth)
