"""Noticing that the data have stopped coming."""

import os
import time

from seqmon.clock import DAY, SECOND
from seqmon.monitor.memory import NO_TIME
from seqmon.monitor.record import MonitorRecord

# What feeds a pipe gets this long to catch up, unless --max-age is shorter.
CATCH_UP_SECONDS = 60.0


class Freshness:
    def __init__(self, max_age: float | None) -> None:
        self.max_age = max_age
        self._began = time.time()
        self._arrival = self._began

    def rows_arrived(self) -> None:
        self._arrival = time.time()

    def _age(self, monitor: MonitorRecord | None, file: str | None) -> tuple[float, str]:
        """Seconds since the newest row, and what is known of it."""
        last = newest_time(monitor) if monitor else NO_TIME
        if monitor and monitor.clock and last != NO_TIME:
            # A date covers its whole day.
            end = last + DAY * (monitor.clock.kind == "date")
            return (monitor.clock.now() - end) / SECOND, f"the newest row, of {monitor.clock.text(last)}, is older"
        if file and os.path.exists(file):
            return time.time() - os.path.getmtime(file), f"{file} has been left unchanged for longer"
        return time.time() - self._arrival, "no row has arrived for longer"

    def problem(self, monitor: MonitorRecord | None, file: str | None, ended: bool) -> str | None:
        """Why the input is stale, if it is. `file` is None for a pipe."""
        if self.max_age is None:
            return None
        if not (file or ended) and time.time() - self._began < min(self.max_age, CATCH_UP_SECONDS):
            return None
        age, known = self._age(monitor, file)
        return f"{known} than --max-age allows; check what updates the data" if age > self.max_age else None


def newest_time(monitor: MonitorRecord) -> int:
    """Of the latest observation; NO_TIME if it came as a bare number."""
    return int((monitor.recent if len(monitor.recent) else monitor.history).times[-1])
