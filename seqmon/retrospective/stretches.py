"""The stretch of a series whose values stand apart from all the others, judged by their ranks.

A rank counts a value of any size as one high value. So a lone outlier is worth nothing, and a lasting change is
worth more the more cleanly it separates.
"""

import math
from dataclasses import dataclass

import numpy as np

from seqmon.arrays import Floats

# A change lasts if it holds for this many rows at an end of the series, or for this many inside it.
END_ROWS = 5
INNER_ROWS = 10
# A stretch stands apart if one of its values beats one of the others with this chance, or loses, ties aside.
# That is a shift of 1.2 standard deviations, or a spread three times as large or small.
APART = 0.8
LENGTH_RATIO = 1.3
# In dating, no row counts for more than this log likelihood ratio.
MOST_SAY = 6.0


@dataclass(frozen=True)
class RowSpan:
    first: int
    stop: int

    def mask(self, rows: int) -> np.ndarray:
        inside = np.zeros(rows, bool)
        inside[self.first : self.stop] = True
        return inside


def _best_window(guide: Floats) -> RowSpan:
    """Where the mean differs most, in standard errors, from that of the other rows."""
    rows = len(guide)
    sums = np.concatenate([[0.0], np.cumsum(guide - guide.mean())])
    splits = np.arange(END_ROWS, rows - END_ROWS + 1)
    squares = sums[splits] ** 2 / (splits * (rows - splits))
    split = int(splits[squares.argmax()])
    best = RowSpan(0, split) if split < rows / 2 else RowSpan(split, rows)
    largest = squares.max()
    length = INNER_ROWS
    while length <= rows / 2:
        sizes = np.abs(sums[length:] - sums[:-length])
        first = int(sizes.argmax())
        square = sizes[first] ** 2 / (length * (rows - length))
        if square > largest:
            best = RowSpan(first, first + length)
            largest = square
        length = round(length * LENGTH_RATIO)
    return best


def _wins(measure: Floats, stretch: RowSpan) -> float:
    """Of the pairs of a value inside and a different one outside, the share in which the first is higher."""
    inside = stretch.mask(len(measure))
    others = np.sort(measure[~inside])
    won = others.searchsorted(measure[inside], "left").sum()
    lost = (len(others) - others.searchsorted(measure[inside], "right")).sum()
    return float(won / (won + lost)) if won + lost else 0.5


def _centre_and_spread(values: Floats) -> tuple[float, float]:
    centre = float(np.median(values))
    distances = np.abs(values - centre)
    return centre, float(np.minimum(distances, np.quantile(distances, 0.9)).mean())


def _redated(values: Floats, stretch: RowSpan) -> RowSpan:
    """The run of rows that is likeliest to follow the stretch's law and not the others', both taken as Student's."""
    inside = stretch.mask(len(values))
    laws = [_centre_and_spread(values[side]) for side in (inside, ~inside)]
    centres, spreads = np.array(laws).T[:, :, None]
    # Equal values have no spread of their own.
    spreads = np.maximum(spreads, 1e-6 * (spreads.max() + np.ptp(centres)) + 1e-150)
    logs = -np.log(spreads) - 5 * np.log(np.hypot(2.0, (values - centres) / spreads))
    sums = np.concatenate([[0.0], np.cumsum(np.clip(logs[0] - logs[1], -MOST_SAY, MOST_SAY))])
    stop = int((sums - np.minimum.accumulate(sums)).argmax())
    return RowSpan(int(sums[: stop + 1].argmin()), stop)


def _lasting(stretch: RowSpan, rows: int) -> RowSpan | None:
    """With a few rows beyond it, a stretch is taken to reach the end."""
    first = stretch.first if stretch.first >= END_ROWS else 0
    stop = stretch.stop if stretch.stop <= rows - END_ROWS else rows
    least = END_ROWS if first == 0 or stop == rows else INNER_ROWS
    if stretch.stop - stretch.first < least or stop - first == rows:
        return None
    return RowSpan(first, stop)


def _log_choices(count: int, chosen: int) -> float:
    return math.lgamma(count + 1) - math.lgamma(chosen + 1) - math.lgamma(count - chosen + 1)


def _surprise(marked: np.ndarray, stretch: RowSpan) -> float:
    """Minus the log of the chance that a stretch holds so many of the marked rows, were they placed at random."""
    rows = len(marked)
    length = stretch.stop - stretch.first
    total = int(marked.sum())
    held = int(marked[stretch.first : stretch.stop].sum())
    if held * rows <= total * length:
        return 0.0
    exactly = _log_choices(total, held) + _log_choices(rows - total, length - held) - _log_choices(rows, length)
    # The hypergeometric terms fall faster and faster, so a geometric series bounds their sum.
    ratio = (total - held) * (length - held) / ((held + 1) * (rows - total - length + held + 1))
    return max(math.log1p(-ratio) - exactly, 0.0)


def stretch_apart(measure: Floats, values: Floats, guide: Floats) -> tuple[RowSpan, float] | None:
    """The lasting stretch in which `measure` stands apart, if any, and the surprise of that in independent rows.

    It is sought where the mean of `guide` is unusual, and dated by `values`: the measure itself, or the values
    whose sizes the measure holds.
    """
    rows = len(measure)
    if rows < 2 * END_ROWS:
        return None
    rough = _best_window(guide)
    # Exact dates can only add a little.
    if abs(_wins(measure, rough) - 0.5) < APART - 0.55:
        return None
    stretch = _lasting(_redated(values, rough), rows)
    if stretch is not None:
        stretch = _lasting(_redated(values, stretch), rows)
    if stretch is None:
        return None
    wins = _wins(measure, stretch)
    if 1 - APART < wins < APART:
        return None
    leaning = measure if wins > 0.5 else -measure
    edge = np.sort(leaning)[stretch.first - stretch.stop]
    return stretch, max(_surprise(leaning >= edge, stretch), _surprise(leaning > edge, stretch))
