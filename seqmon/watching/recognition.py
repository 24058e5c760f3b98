"""Finding a monitor's place in an input that has no times."""

import numpy as np

from seqmon.arrays import Floats
from seqmon.monitor.memory import Position
from seqmon.monitor.revisions import DRIFT

# This many equal rows are no coincidence, unless they hardly vary.
CONVINCING_ROWS = 8


def _tolerance(known: Floats, rescalable: bool) -> Floats:
    """Prices that were rescaled after a split were also rounded anew, which moves their returns."""
    return (0.25 if rescalable else 0.02) * np.nanstd(known, axis=0)


def _alike(values: Floats, known: Floats, rescalable: bool) -> bool:
    if len(known) < CONVINCING_ROWS:
        return bool(np.allclose(values, known, rtol=DRIFT, atol=0))
    if rescalable := rescalable and min(values.min(), known.min()) > 0:
        values, known = np.diff(np.log(values), axis=0), np.diff(np.log(known), axis=0)
    close = np.abs(values - known) <= _tolerance(known, rescalable) + 1e-12 * np.abs(known)
    # One revised row, and the two returns that it touches, must not hide a long match.
    return int(np.count_nonzero(~close.all(axis=1))) <= (2 if len(known) >= 30 and len(np.unique(known)) > 20 else 0)


def starts_like(values: Floats, position: Position, rescalable: bool) -> bool:
    """Whether the input agrees, as far as it goes, with the start of the one that the monitor has read."""
    count = min(len(values), len(position.head))
    return count > 0 and _alike(values[:count], position.head[:count], rescalable)


def is_convincing(values: Floats, position: Position, is_stream: bool) -> bool:
    """Whether such an agreement shows the same input, and not new rows that are equal by chance."""
    count = min(len(values), len(position.head))
    fractional = bool((values[:count] % 1).any())
    if count == len(position.head):
        return count >= CONVINCING_ROWS or not is_stream or (fractional and len(values) > 1)
    return count >= CONVINCING_ROWS and fractional


def repeated_ticks(values: Floats, position: Position, complete: bool) -> int | None:
    """How many of these ticks, all of the monitor's last time, repeat its last ones; None until more have come."""
    for count in (position.ties, *range(min(position.ties - 1, len(position.tail)), 0, -1)):
        known = position.tail[-count:]
        given = values[count - len(known) : count]
        if np.array_equal(given, known[: len(given)]):
            if len(given) == len(known):
                return count
            if not complete:
                return None
    return 0


def end_of_tail(values: Floats, position: Position, rescalable: bool) -> int | None:
    """In a file that has lost its first rows: how many rows reach to the monitor's last."""
    tail = position.tail
    if min(len(tail), len(values)) < CONVINCING_ROWS or len(np.unique(tail)) < 2:
        return None
    ends = np.arange(CONVINCING_ROWS, len(values) + 1)
    series, known = values[:, 0], tail[:, 0]
    if rescalable and known.min() > 0:
        with np.errstate(all="ignore"):
            series, known = (np.diff(np.log(each), prepend=np.nan) for each in (series, known))
    # A quick sieve. One revised row may spoil two of these.
    with np.errstate(all="ignore"):
        gaps = (np.abs(series[ends - back] - known[-back]) for back in range(1, CONVINCING_ROWS))
        ends = ends[sum(~(gap <= _tolerance(known, rescalable) + 1e-12) for gap in gaps) <= 2]
    for end in ends[::-1].tolist():
        count = min(end, len(tail))
        if (count == len(tail) or (tail % 1).any()) and _alike(values[end - count : end], tail[-count:], rescalable):
            return end
    return None
