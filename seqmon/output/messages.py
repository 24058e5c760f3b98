"""Notes, warnings and errors on stderr, and plain text on stdout."""

import contextlib
import os
import re
import sys
from typing import TextIO

from seqmon.errors import Exit, FileError
from seqmon.interrupts import Interrupted

# Control characters could drive the terminal, and direction marks could reorder what it shows.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")

_notes_shown = True


class PipeClosed(SystemExit):
    """Nobody reads stdout any more."""


def printable(text: str) -> str:
    """Users' text with its control characters spelled out."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def show_notes(shown: bool) -> None:
    """`--quiet` hides notes and progress. Warnings and errors need action, so they always show."""
    global _notes_shown
    _notes_shown = shown


def notes_shown() -> bool:
    return _notes_shown


def announce(line: str) -> None:
    """A line on stderr as it is. A closed stderr must not cost an alarm its exit code."""
    with contextlib.suppress(OSError, ValueError, AttributeError):
        try:
            sys.stderr.write(printable(line) + "\n")
            sys.stderr.flush()
        except OSError:
            _discard(sys.stderr)


def note(message: str) -> None:
    if _notes_shown:
        announce(f"note: {message}")


def warning(message: str) -> None:
    announce(f"warning: {message}")


def error(message: str) -> None:
    announce(f"error: {message}")


def _discard(stream: TextIO) -> None:
    """Keep the interpreter's last flush from failing again, aloud."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def emit(content: str | bytes | memoryview) -> None:
    """Write results to stdout and flush. A closed pipe ends the run with exit code 141."""
    stream = sys.stdout
    if stream is None:
        return
    try:
        if isinstance(content, str):
            content = content.encode(stream.encoding or "utf-8", "backslashreplace")
        stream.buffer.write(content)
        stream.buffer.flush()
    except Interrupted:
        # Its reader has stopped reading, and the last flush would wait for it too.
        _discard(stream)
        raise
    except BrokenPipeError:
        _discard(stream)
        raise PipeClosed(Exit.PIPE_CLOSED) from None
    except OSError as failure:
        _discard(stream)
        raise FileError(f"cannot write the output: {failure.strerror}; check where it is sent") from None
