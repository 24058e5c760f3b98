"""Which rows of an input are new to a monitor."""

import numpy as np

from seqmon.arrays import Ints
from seqmon.clock import DAY, Clock
from seqmon.errors import DataError, Warn
from seqmon.input import Rows
from seqmon.monitor.memory import KEPT_HISTORY, NO_TIME
from seqmon.monitor.monitor import Monitor
from seqmon.monitor.revisions import differences
from seqmon.options.monitor import KEPT_RECENT
from seqmon.watching import recognition

# Rows of a file without times that are searched for the monitor's place.
SEARCHED_ROWS = 200_000
MOST_REPORTED = 1_000
# Rows that have come closer together than this are ticks, which may share a time.
TICK_GAP = DAY // 2


class Resume:
    """Passes over the rows that the monitor has had, checks them, and takes the next return from their last."""

    def __init__(self, monitor: Monitor, where: str, is_stream: bool, has_state: bool, warn: Warn) -> None:
        self.monitor, self.where, self.is_stream, self.has_state, self.warn = monitor, where, is_stream, has_state, warn
        self.caught_up = False
        self.old = Rows.empty()
        self.held = Rows.empty()
        self.ties_left = monitor.position.ties
        self.to_skip: int | None = None

    def new_rows(self, rows: Rows, at_end: bool = False) -> Rows:
        """`at_end` says that the input has ended. An empty block means that it has nothing more for now."""
        if self.caught_up:
            self.monitor.transform.anchor(rows.values[: rows.overlap])
            self.monitor.position.rewrite(rows.values[: rows.overlap])
            return rows[rows.overlap :]
        waiting = not len(rows)
        rows, self.held = Rows.concatenate([self.held, rows[rows.overlap :]]), Rows.empty()
        timed = self.monitor.position.last_time is not None and (rows if len(rows) else self.old).times is not None
        old_count = self._by_time(rows, at_end) if timed else self._by_values(rows, at_end, waiting)
        if old_count is None:
            self.held = rows
            return rows[:0]
        if old_count:
            kept = KEPT_HISTORY + KEPT_RECENT + 1
            self.old = Rows.concatenate([self.old, rows[:old_count][-kept:]])[-kept:]
        if len(rows) > old_count or (at_end and len(self.old)):
            self._catch_up(rows[old_count:], timed)
        return rows[old_count:]

    def _by_time(self, rows: Rows, at_end: bool) -> int | None:
        """How many of these rows the monitor has had; None if it is too early to say."""
        position = self.monitor.position
        if rows.times is None or position.last_time is None:
            return 0
        first, last = (int(rows.times.searchsorted(position.last_time, side)) for side in ("left", "right"))
        if first == 0 < last and not len(self.old) and self._has_ticks():
            # The input starts at the very time of the last tick, so only the values can tell old from new.
            repeated = recognition.repeated_ticks(rows.values[:last], position, at_end or last < len(rows))
            self.ties_left = 0
            return repeated
        tied = min(last - first, self.ties_left)
        self.ties_left -= tied
        return first + tied

    def _latest_times(self) -> Ints:
        times = np.concatenate([self.monitor.history.times, self.monitor.recent.times])
        return times[times != NO_TIME][-500:]

    def _has_ticks(self) -> bool:
        return bool((np.diff(self._latest_times()) < TICK_GAP).any())

    def _by_values(self, rows: Rows, at_end: bool, waiting: bool) -> int | None:
        if self.to_skip is None and len(rows):
            self.to_skip = self._rows_known(rows, at_end, waiting)
        if self.to_skip is None:
            return None
        skipped = min(self.to_skip, len(rows))
        self.to_skip -= skipped
        return skipped

    def _rows_known(self, rows: Rows, at_end: bool, waiting: bool) -> int | None:
        """How many of the input's rows the monitor has had; None if it is too early to say."""
        position, values = self.monitor.position, rows.values
        rescalable = self.monitor.transform.kind == "log-return"
        if recognition.starts_like(values, position, rescalable):
            convincing = recognition.is_convincing(values, position, self.is_stream)
            # Counts are often equal by chance, so a pipe that pauses after a few is answered.
            by_chance = waiting and self.is_stream and not (values % 1).any()
            undecided = len(values) < len(position.head) or (len(values) == 1 and not convincing)
            if undecided and not (at_end or (by_chance and len(values) < recognition.CONVINCING_ROWS)):
                return None
            if convincing:
                return position.rows
        if not (self.is_stream or at_end or waiting or len(values) >= SEARCHED_ROWS):
            return None
        known = recognition.end_of_tail(values, position, rescalable) or 0
        if not known and self.has_state and not self.is_stream and len(values) >= recognition.CONVINCING_ROWS:
            self.warn(
                f"{self.where} has no times and none of the rows seen before, so all its rows count as new; "
                "if it is another series, give it its own --state"
            )
        position.start_over()
        position.count(values[:known])
        return known

    def _catch_up(self, new: Rows, timed: bool) -> None:
        self.caught_up, old, monitor = True, self.old, self.monitor
        self.old = Rows.empty()
        if timed and new.times is not None and len(new) and not len(old):
            self._check_gap(int(new.times[0]))
        if not len(old):
            return
        if not timed and self.to_skip:
            self.warn(f"{self.where} ends {self.to_skip} rows before the last one monitored; check what wrote it")
            return
        self._check_revisions(old, timed)
        last = monitor.position.last_time
        if len(new) or old.times is None or last is None or old.times[-1] == last:
            monitor.transform.anchor(old.values)
            monitor.position.rewrite(old.values)
        elif not self.is_stream:
            self.warn(
                f"{self.where} ends at {monitor.time_text(old.times[-1])}, before the last row seen "
                f"({monitor.time_text(last)}), so it has nothing new; check what wrote it"
            )

    def _check_gap(self, first_new: int) -> None:
        monitor, times = self.monitor, self._latest_times()
        if monitor.clock == Clock("date") and len(times) > 1:
            longest = max(np.diff(times).max(), 4 * DAY)
            if first_new - times[-1] > 3 * longest:
                self.warn(
                    f"{self.where} starts at {monitor.time_text(first_new)}, long after the last row seen "
                    f"({monitor.time_text(times[-1])}); the rows between are not monitored"
                )

    def _check_revisions(self, old: Rows, timed: bool) -> None:
        monitor = self.monitor
        found = differences(monitor, old.values, old.times if timed else None)
        if found.foreign:
            problem = f"{len(found.keys)} of {found.compared} past rows of {self.where} differ from those"
            if self.has_state:
                raise DataError(
                    f"{problem} in the state or its monitor, which seems to belong to another series; "
                    "check the file, --column and -m, or give this series its own --state"
                )
            self.warn(f"{problem} that the monitor was fitted to; check that it is the same series")
            return
        reported = monitor.position.reported
        if fresh := sorted(set(found.keys[-MOST_REPORTED:].tolist()) - set(reported)):
            first = monitor.time_text(fresh[0]) if found.timed else f"observation {fresh[0]}"
            self.warn(
                f"{self.where} has revised rows that were already monitored: {len(fresh)} observation(s) differ, "
                f"the first at {first}; the detector keeps the old values, so remove the state to start afresh"
            )
            reported[:] = (reported + fresh)[-MOST_REPORTED:]
