"""What an episode's departures from normal amount to: a further change, a return, or a fading."""

from typing import Literal

import numpy as np

from seqmon.arrays import Floats
from seqmon.monitor.episodes import Course
from seqmon.monitor.standing.departure import Yardstick

# In standard errors: a departure that is likely, and one that is sure, to be no accident.
LIKELY = 2.0
SURE = 3.0
# A series has come back once this share of the departure that was reported is left, and at most this departure.
LEFT_SHARE = 0.3
MOST_LEFT = 0.5
# Volatility takes months over the last part of its way back.
MOST_VOLATILITY_LEFT = 0.75
# A further change takes it this share further, but needs no more than the second departure and no less than the third.
FURTHER_SHARE = 0.5
MOST_FURTHER = 3.0
LEAST_FURTHER = 1.0
# While a change is still unfolding, a further one must be this many times as large.
UNFOLDING_FACTOR = 3.0
# A slope is told from this many rows.
SLOPE_ROWS = 8
# A stretch whose later half departs by less than this share of what its earlier half did is still fading.
FADING_SHARE = 0.6


def _carried_on(yardstick: Yardstick, start: int, end: int, until: float) -> Floats:
    """The departure of the rows between two places, where it is clearly on the move, carried on to `until`."""
    if end - start < SLOPE_ROWS:
        return yardstick.departure(start, end)
    middle = (start + end) // 2
    earlier = yardstick.departure(start, middle)
    later = yardstick.departure(middle, end)
    is_moving = np.abs(later - earlier) > LIKELY * np.sqrt(2) * yardstick.errors(end - middle)
    carried = later + (later - earlier) * (2 * until - middle - end) / (end - start)
    return np.where(is_moving, carried, yardstick.departure(start, end))


def move_of(
    course: Course, yardstick: Yardstick, change: int, now: int, is_unfolding: bool
) -> Literal["further", "back", "slight"]:
    """Where the rows since the place `change` have gone, from the stretch before them."""
    # The first rows of a change that is dated too early would pass for a spread.
    rows = min(now - change, max(3, 3 * (now - change) // 4))
    new = yardstick.departure(now - rows, now)
    lately = yardstick.departure(course.stretch, change)
    moved = int(np.argmax(np.abs(new - lately) / yardstick.noise))
    # A gradual change that goes on as it began is still the one that was reported.
    foreseen = _carried_on(yardstick, course.stretch, change, now - rows / 2)
    known = np.sign(new[moved]) * np.array([lately, foreseen, yardstick.departure(course.change, change)])[:, moved]
    gain = abs(new[moved]) - max(known.max(), 0.0)
    share = min(FURTHER_SHARE * np.abs(known).max(), MOST_FURTHER)
    is_further = gain > max(share, LEAST_FURTHER, SURE * yardstick.errors(rows)[moved])
    if is_further and is_unfolding:
        reported = yardstick.departure(course.change, course.alarm)
        is_further = np.abs(new).max() > UNFOLDING_FACTOR * np.abs(reported).max()
    if is_further and not course.is_volatility:
        # A return that is dated too early mixes far rows with normal ones, which passes for a wider spread.
        latest = yardstick.departure(now - min(rows, 3), now)
        is_further = np.abs(latest).max() >= LEFT_SHARE * np.abs(lately).max()
    if is_further:
        return "further"
    return "back" if (new[moved] - lately[moved]) * lately[moved] < 0 else "slight"


def has_come_back(course: Course, yardstick: Yardstick, now: int) -> bool:
    """Whether the latest rows are normal again, above all in whatever the episode had moved."""
    reported = yardstick.departure(course.change, course.alarm)
    main = int(np.argmax(np.abs(reported) / yardstick.noise))
    # The few rows up to the alarm may not have shown all that moved.
    end = max(now - course.evidence, course.alarm)
    since = yardstick.departure(course.change, end)
    sides = np.where(np.abs(since) > SURE * yardstick.errors(end - course.change), np.sign(since), 0.0)
    sides[main] = np.sign(reported[main])
    left = yardstick.departure(now - course.evidence, now)
    errors = yardstick.errors(course.evidence)
    harmless = min(LEFT_SHARE * abs(reported[main]), MOST_VOLATILITY_LEFT if course.is_volatility else MOST_LEFT)
    # A series that has gone past normal has come back too. If it stays there, that is another alarm.
    has_returned = left * sides < np.maximum(errors, harmless)
    has_stayed = np.abs(left) < np.maximum(SURE * errors, harmless)
    return bool(np.where(sides != 0, has_returned, has_stayed).all())


def is_fading(course: Course, yardstick: Yardstick, now: int) -> bool:
    """Whether the stretch is still on its way back."""
    middle = (course.stretch + now) // 2
    earlier = yardstick.departure(course.stretch, middle)
    main = int(np.argmax(np.abs(earlier) / yardstick.noise))
    fall = abs(earlier[main]) - yardstick.departure(middle, now)[main] * np.sign(earlier[main])
    return bool(fall > max((1 - FADING_SHARE) * abs(earlier[main]), SURE * yardstick.errors(now - middle)[main]))
