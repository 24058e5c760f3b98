"""Ending on SIGINT and SIGTERM, but never halfway through an update of a monitor."""

import contextlib
import signal
from collections.abc import Iterator
from types import FrameType

_SIGNALS = (signal.SIGINT, signal.SIGTERM)

_depth = 0
_pending: int | None = None


def _on_signal(number: int, frame: FrameType | None) -> None:
    global _pending
    # One is enough. Another would cut short the saving that the first one sets off.
    for each in _SIGNALS:
        signal.signal(each, lambda *_: None)
    if not _depth:
        raise SystemExit(128 + number)
    _pending = number


def exit_on_signals() -> None:
    for number in _SIGNALS:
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
