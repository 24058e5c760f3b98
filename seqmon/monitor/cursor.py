"""The one rule for which rows of an input are new: for Python, a state and a followed file alike."""

from dataclasses import dataclass

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.clock import DAY
from seqmon.input import Rows
from seqmon.monitor import matching
from seqmon.monitor.memory import HEAD_ROWS, KEPT_HISTORY, Position
from seqmon.options.monitor import KEPT_RECENT

# Rows of an input without times that are searched for the position.
SEARCHED_ROWS = 200_000
# Rows that have come closer together than this are ticks, which may share a time.
TICK_GAP = DAY // 2
KEPT_OLD_ROWS = KEPT_HISTORY + KEPT_RECENT + 1


@dataclass(frozen=True)
class Overlap:
    """What an input had in common with the rows that were read before."""

    rows: Rows
    """The latest of those rows, as the input now has them."""
    by_time: bool
    reaches_position: bool
    """Whether they end with the last row that was read before."""
    rows_short: int = 0
    """Without times: how many rows the input ends too early."""


class Cursor:
    """Goes through an input from its start, and passes over the rows up to `position`."""

    def __init__(self, position: Position, latest_times: Ints, is_stream: bool, rescalable: bool) -> None:
        """`latest_times` are those of the last rows read. `rescalable` says that all values may change by a factor."""
        self._position = position
        self._latest_times = latest_times
        self._is_stream = is_stream
        self._rescalable = rescalable
        self._old = Rows.empty()
        self._undecided = Rows.empty()
        self._ties_left = position.ties
        self._to_skip: int | None = None

    def split(self, rows: Rows, at_end: bool) -> tuple[Overlap, Rows] | None:
        """The old rows and the first new ones, after which all are new; None until the input has got that far.

        `at_end` says that the input has ended. An empty block says that it has nothing more for now.
        """
        is_idle = not len(rows)
        rows = Rows.concatenate([self._undecided, rows])
        self._undecided = Rows.empty()
        has_times = (rows if len(rows) else self._old).times is not None
        by_time = has_times and self._position.last_time is not None
        old_count = self._old_by_time(rows, at_end) if by_time else self._old_by_values(rows, at_end, is_idle)
        if old_count is None:
            self._undecided = rows
            return None
        if old_count:
            self._old = Rows.concatenate([self._old, rows[:old_count][-KEPT_OLD_ROWS:]])[-KEPT_OLD_ROWS:]
        if len(rows) == old_count and not (at_end and len(self._old)):
            return None
        return self._overlap(by_time), rows[old_count:]

    def _overlap(self, by_time: bool) -> Overlap:
        old = self._old
        if not by_time:
            return Overlap(old, False, len(old) > 0 and not self._to_skip, self._to_skip or 0)
        return Overlap(old, True, old.times is not None and old.times[-1] == self._position.last_time)

    def _old_by_time(self, rows: Rows, at_end: bool) -> int | None:
        """How many of these rows are old; None if it is too early to say."""
        last_time = self._position.last_time
        if rows.times is None or last_time is None:
            return 0
        earlier = int(rows.times.searchsorted(last_time, "left"))
        through = int(rows.times.searchsorted(last_time, "right"))
        starts_at_last_time = earlier == 0 < through and not len(self._old)
        if starts_at_last_time and (np.diff(self._latest_times) < TICK_GAP).any():
            # Only the values can tell old ticks from new ones.
            self._ties_left = 0
            return matching.repeated_ticks(rows.values[:through], self._position, at_end or through < len(rows))
        tied = min(through - earlier, self._ties_left)
        self._ties_left -= tied
        return earlier + tied

    def _old_by_values(self, rows: Rows, at_end: bool, is_idle: bool) -> int | None:
        if self._to_skip is None and len(rows):
            self._to_skip = self._rows_known(rows.values, at_end, is_idle)
        if self._to_skip is None:
            return None
        skipped = min(self._to_skip, len(rows))
        self._to_skip -= skipped
        return skipped

    def _is_same_input(self, values: Floats, at_end: bool, is_idle: bool) -> bool | None:
        """Whether the input is the one read before, from its start; None if it is too early to say."""
        position = self._position
        if not matching.starts_like(values, position, self._rescalable):
            return False
        convincing = matching.is_convincing(values, position, self._is_stream)
        # Counts are often equal by chance, so a pipe that pauses after some is answered.
        may_be_chance = self._is_stream and is_idle and not convincing and not matching.has_fractions(values)
        can_wait = not (at_end or may_be_chance)
        if can_wait and (len(values) < len(position.head) or (len(values) == 1 and not convincing)):
            return None
        if convincing or len(position.head) < HEAD_ROWS:
            return convincing
        # A start of hardly anything but zeros proves little, so the end must agree too.
        if can_wait and not is_idle and len(values) < min(position.rows, SEARCHED_ROWS):
            return None
        return matching.ends_like(values, position, self._rescalable)

    def _rows_known(self, values: Floats, at_end: bool, is_idle: bool) -> int | None:
        """How many of the input's rows are old; None if it is too early to say."""
        position = self._position
        is_same = self._is_same_input(values, at_end, is_idle)
        if is_same is None:
            return None
        if is_same:
            return position.rows
        if not (self._is_stream or at_end or is_idle or len(values) >= SEARCHED_ROWS):
            return None
        searched = values[:SEARCHED_ROWS] if self._is_stream else values
        known = matching.end_of_tail(searched, position, self._rescalable, self._is_stream) or 0
        position.start_over()
        position.count(values[:known])
        return known
