"""What a monitor remembers of the rows behind it. None of it grows with the length of the stream."""

from dataclasses import dataclass, field

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.clock import NO_TIME

KEPT_HISTORY = 5_000
HEAD_ROWS = 128
TAIL_ROWS = 32


class Window:
    """The latest observations and their times, up to a fixed number."""

    def __init__(self, capacity: int, values: Floats, times: Ints | None = None) -> None:
        self.capacity = capacity
        self._values = values[:0]
        self._times = np.empty(0, np.int64)
        self._end = 0
        self.extend(values, times)

    def _make_room(self, count: int) -> None:
        """Twice the room needed, so that one row at a time still costs constant time."""
        kept = min(self._end, self.capacity - count)
        old = slice(self._end - kept, self._end)
        values = np.empty((2 * (kept + count), self._values.shape[1]))
        times = np.empty(len(values), np.int64)
        values[:kept] = self._values[old]
        times[:kept] = self._times[old]
        self._values = values
        self._times = times
        self._end = kept

    def extend(self, values: Floats, times: Ints | None) -> None:
        values = values[-self.capacity :]
        count = len(values)
        if not count:
            return
        if count == self.capacity:
            self._end = 0
        if self._end + count > len(self._times):
            self._make_room(count)
        new = slice(self._end, self._end + count)
        self._values[new] = values
        self._times[new] = NO_TIME if times is None else times[len(times) - count :]
        self._end += count

    def __len__(self) -> int:
        return min(self._end, self.capacity)

    @property
    def values(self) -> Floats:
        return self._values[self._end - len(self) : self._end]

    @property
    def times(self) -> Ints:
        return self._times[self._end - len(self) : self._end]


@dataclass
class Position:
    """How far into its input a monitor has read, in rows before any transform."""

    head: Floats
    """The input's first rows, by which an input without times is known again."""
    tail: Floats
    rows: int = 0
    last_time: int | None = None
    ties: int = 0
    """How many rows had that last time."""
    reported: list[int] = field(default_factory=list)
    """Rows whose revision the user has been told of, by time or by number."""
    skipped: int = 0
    """Rows that the model could not take, and that --bad-rows skip has passed over."""
    skipped_at_end: int = 0

    @classmethod
    def after(cls, values: Floats, times: Ints | None) -> "Position":
        position = cls(values[:0], values[:0])
        position.advance(values, times)
        return position

    def start_over(self) -> None:
        """The rows that follow are the first of another input."""
        self.head = self.head[:0]
        self.rows = 0

    def rewrite(self, values: Floats) -> None:
        """These are the latest rows as the input now has them, perhaps rescaled."""
        count = min(len(values), len(self.tail))
        if count:
            self.tail = np.concatenate([self.tail[:-count], values[-count:]])

    def count(self, values: Floats) -> None:
        if self.rows < HEAD_ROWS:
            self.head = np.concatenate([self.head, values[: HEAD_ROWS - self.rows]])
        self.rows += len(values)

    def advance(self, values: Floats, times: Ints | None) -> None:
        self.count(values)
        self.tail = np.concatenate([self.tail, values[-TAIL_ROWS:]])[-TAIL_ROWS:]
        if times is not None and len(times):
            last = int(times[-1])
            self.ties = (self.ties if last == self.last_time else 0) + len(times) - int(times.searchsorted(last))
            self.last_time = last
