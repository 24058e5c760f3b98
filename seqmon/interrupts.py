"""Ending on SIGINT and SIGTERM, but never halfway through an update of a monitor."""

import contextlib
import signal
from collections.abc import Iterator
from types import FrameType

_depth = 0
_pending: int | None = None


def _on_signal(number: int, frame: FrameType | None) -> None:
    global _pending
    if not _depth:
        raise SystemExit(128 + number)
    _pending = number


def exit_on_signals() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _on_signal)


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """A signal that arrives inside takes effect on leaving."""
    global _depth, _pending
    _depth += 1
    try:
        yield
    finally:
        _depth -= 1
        if not _depth and _pending is not None:
            number, _pending = _pending, None
            raise SystemExit(128 + number)
