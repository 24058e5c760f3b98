"""Ending on SIGINT and SIGTERM, but never halfway through an update of a monitor, or through an import."""

import contextlib
import math
import signal
import sys
import traceback
from collections.abc import Iterator
from types import FrameType
from typing import Any

RETRY_SECONDS = 0.02
# An exception raised under these is swallowed, or comes out as another error with a traceback.
_FRAGILE_MODULES = ("importlib._bootstrap", "_frozen_importlib", "llvmlite")

_received = 0
_pending = False
_waited = 0.0
"""Seconds for which the signal has been held back by work that may block."""
_delays: list[float] = []


class Interrupted(SystemExit):
    """Its code is 128 plus the signal's number, as a shell reports it."""


def _is_fragile(frame: FrameType | None) -> bool:
    stack = traceback.walk_stack(frame) if frame else ()
    return any(str(each.f_globals.get("__name__")).startswith(_FRAGILE_MODULES) for each, _ in stack)


def _exit_if_safe(frame: FrameType | None = None) -> None:
    global _pending
    if _pending and _waited >= max(_delays, default=0.0) and not _is_fragile(frame):
        _pending = False
        signal.setitimer(signal.ITIMER_REAL, 0)
        raise Interrupted(128 + _received)


def _on_timer(number: int, frame: FrameType | None) -> None:
    global _waited
    _waited += 0.0 if math.inf in _delays else RETRY_SECONDS
    _exit_if_safe(frame)


def _keep_trying() -> None:
    global _pending
    _pending = True
    signal.signal(signal.SIGALRM, _on_timer)
    signal.setitimer(signal.ITIMER_REAL, RETRY_SECONDS, RETRY_SECONDS)


def _on_signal(number: int, frame: FrameType | None) -> None:
    global _received
    # One is enough. Another would cut short the saving that the first one sets off.
    if not _received:
        _received = number
        _keep_trying()
        _exit_if_safe(frame)


def _on_unraisable(unraisable: Any) -> None:
    """Python drops an exception raised in a finaliser or a callback, so the exit is tried again."""
    if isinstance(unraisable.exc_value, Interrupted):
        _keep_trying()
    else:
        sys.__unraisablehook__(unraisable)


def exit_on_signals() -> None:
    sys.unraisablehook = _on_unraisable
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _on_signal)


@contextlib.contextmanager
def uninterrupted(seconds: float = math.inf) -> Iterator[None]:
    """A signal that arrives inside takes effect on leaving, or after `seconds` for work that may block."""
    _delays.append(seconds)
    try:
        yield
    finally:
        _delays.pop()
        _exit_if_safe()
