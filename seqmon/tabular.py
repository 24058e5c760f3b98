"""A series in memory, before any transform."""

from dataclasses import dataclass, replace

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.clock import DAY, Clock

# More than any regular step: a year, and then some.
LEAP = 400 * DAY
MISTYPED = "its time is over a year in the future, which would hide all the rows after it; correct or remove it"


@dataclass(frozen=True)
class Table:
    values: Floats
    """Finite and untransformed: the watched columns, then the regressors."""
    columns: tuple[str, ...]
    watched: int
    times: Ints | None = None
    clock: Clock | None = None
    rows: Ints | None = None
    """Where each row stood in the input, if some were left out."""

    def part(self, rows: slice | np.ndarray) -> "Table":
        origins = np.arange(len(self.values)) if self.rows is None else self.rows
        times = None if self.times is None else self.times[rows]
        return replace(self, values=self.values[rows], times=times, rows=origins[rows])

    def original_row(self, index: int) -> int:
        return index if self.rows is None else int(self.rows[index])


def first_mistyped(times: Ints | None, previous: int | None, clock: Clock | None) -> int | None:
    """The first row that leaps far into the future. Taking it would make every real row after it look old.

    A series that reaches the future at its usual pace, as a simulated one may, has no such row.
    """
    if times is None or clock is None or not len(times):
        return None
    soon = clock.now() + 2 * DAY
    if times[-1] <= soon:
        return None
    gaps = np.diff(times, prepend=times[0] if previous is None else previous)
    leaps = (times > soon) & (times - gaps <= soon) & (gaps > LEAP)
    return int(leaps.argmax()) if leaps.any() else None
