"""Finding a position again by the values alone, in an input without times or among ticks of one time."""

import numpy as np

from seqmon.arrays import Floats
from seqmon.models.units import median
from seqmon.monitor.memory import Position

# Vendors' adjusted prices drift by about 1e-5 between downloads. A difference counts from ten times that.
DRIFT = 1e-4
# This many equal rows are no coincidence, if this many of them are not the usual value.
CONVINCING_ROWS = 8
TELLING_ROWS = 3
# One revised row, and the two returns that it touches, must not hide a match of this many different
# fractions, or of this many counts.
REVISED_ROWS = 2
VARIED_VALUES = 12
LONG_MATCH = 30
# In typical distances from the median.
WIDEST_SPREAD = 5.0


def _spread(column: Floats) -> float:
    """The standard deviation, unless a few huge values rule it. Beside those, all other rows would look equal."""
    values = column[~np.isnan(column)]
    distances = np.abs(values - median(values))
    moves = distances[distances > 0]
    return min(float(values.std()), WIDEST_SPREAD * median(moves)) if len(moves) else 0.0


def _tolerance(known: Floats, rescalable: bool) -> Floats:
    """Prices that were rescaled after a split were also rounded anew, which moves their returns."""
    return (0.25 if rescalable else 0.02) * np.array([_spread(column) for column in known.reshape(len(known), -1).T])


def _alike(values: Floats, known: Floats, rescalable: bool) -> bool:
    if len(known) < CONVINCING_ROWS:
        return bool(np.allclose(values, known, rtol=DRIFT, atol=0))
    rescalable = rescalable and min(values.min(), known.min()) > 0
    if rescalable:
        values = np.diff(np.log(values), axis=0)
        known = np.diff(np.log(known), axis=0)
    close = np.abs(values - known) <= _tolerance(known, rescalable) + 1e-12 * np.abs(known)
    unlike = np.count_nonzero(~close.all(axis=1))
    if not unlike:
        return True
    if has_fractions(known):
        is_telling = len(np.unique(known)) >= VARIED_VALUES
    else:
        is_telling = len(known) >= LONG_MATCH and _unusual_rows(known) > len(known) / 2
    return bool(unlike <= REVISED_ROWS and is_telling)


def _unusual_rows(values: Floats) -> int:
    _, counts = np.unique(values[:, 0], return_counts=True)
    return len(values) - int(counts.max())


def has_fractions(values: Floats) -> bool:
    """Counts are often equal by chance, and other numbers are not."""
    return bool((values % 1).any())


def starts_like(values: Floats, position: Position, rescalable: bool) -> bool:
    """Whether the input agrees, as far as it goes, with the start of the one that was read before."""
    count = min(len(values), len(position.head))
    return count > 0 and _alike(values[:count], position.head[:count], rescalable)


def ends_like(values: Floats, position: Position, rescalable: bool) -> bool:
    """Whether the input has the last rows that were read, in the place where they were."""
    count = min(position.rows, len(position.tail))
    end = position.rows
    return len(values) >= end and _alike(values[end - count : end], position.tail[-count:], rescalable)


def is_convincing(values: Floats, position: Position, is_stream: bool) -> bool:
    """Whether a like start shows the same input, and not new rows that are equal by chance."""
    count = min(len(values), len(position.head))
    start = values[:count]
    if count < len(position.head):
        return count >= CONVINCING_ROWS and has_fractions(start) and _unusual_rows(start) >= TELLING_ROWS
    if not is_stream:
        return True
    if count < CONVINCING_ROWS:
        return has_fractions(start) and len(values) > 1
    return _unusual_rows(start) >= TELLING_ROWS


def repeated_ticks(values: Floats, position: Position, complete: bool) -> int | None:
    """How many of these ticks, all of the last time seen, repeat the last ones; None until more have come."""
    fewer = range(min(position.ties - 1, len(position.tail)), 0, -1)
    for count in (position.ties, *fewer):
        known = position.tail[-count:]
        given = values[count - len(known) : count]
        if np.array_equal(given, known[: len(given)]):
            if len(given) == len(known):
                return count
            if not complete:
                return None
    return 0


def _possible_ends(values: Floats, tail: Floats, rescalable: bool) -> list[int]:
    """A quick sieve on the last few rows, latest first."""
    series = values[:, 0]
    known = tail[:, 0]
    misses = np.zeros(len(values) - CONVINCING_ROWS + 1, np.int8)
    with np.errstate(all="ignore"):
        if rescalable and known.min() > 0:
            series = np.diff(np.log(series), prepend=np.nan)
            known = np.diff(np.log(known), prepend=np.nan)
        tolerance = _tolerance(known, rescalable) + 1e-12
        for back in range(1, CONVINCING_ROWS):
            gaps = np.abs(series[CONVINCING_ROWS - back :][: len(misses)] - known[-back])
            misses += ~(gaps <= tolerance)
    return (CONVINCING_ROWS + np.flatnonzero(misses <= REVISED_ROWS))[::-1].tolist()


def end_of_tail(values: Floats, position: Position, rescalable: bool, is_stream: bool) -> int | None:
    """In an input that has lost its first rows: how many rows reach to the last one read before."""
    tail = position.tail
    # A file mostly repeats rows, and a stream mostly brings new ones, so a stream must show more.
    least_unusual = CONVINCING_ROWS if is_stream else 1
    if min(len(tail), len(values)) < CONVINCING_ROWS or _unusual_rows(tail) < least_unusual:
        return None
    for end in _possible_ends(values, tail, rescalable):
        count = min(end, len(tail))
        is_enough = count == len(tail) or has_fractions(tail)
        if is_enough and _alike(values[end - count : end], tail[-count:], rescalable):
            return end
    return None
