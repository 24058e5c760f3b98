"""Progress on stderr, for work that turns out to take a while."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from seqmon.output import messages

BAR_AFTER_SECONDS = 1.0
NOTE_EVERY_SECONDS = 5.0


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function of (done, total). A terminal gets a bar, and a log a line now and then."""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    began: float | None = None
    bar: Any = None

    def show(done: int, total: int) -> None:
        nonlocal began, bar
        began = began or time.monotonic()
        waited = time.monotonic() - began
        if not messages.notes_shown():
            return
        if bar is None and on_terminal and waited > BAR_AFTER_SECONDS:
            from rich.console import Console
            from rich.progress import Progress

            bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=4)
            bar.add_task(label, total=total)
            bar.start()
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done)
        elif not on_terminal and waited > NOTE_EVERY_SECONDS:
            messages.note(f"{label}: {done:,} of {total:,}")
            began = time.monotonic()

    try:
        yield show
    finally:
        if bar is not None:
            bar.stop()
