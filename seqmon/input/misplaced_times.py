"""Times that cannot be right where they stand. Taking one would make the real rows after it look old."""

import numpy as np

from seqmon.arrays import Ints
from seqmon.clock import DAY, HOUR, MINUTE, WEEK
from seqmon.tabular import LEAP

_HOURS_OF_A_CHANGE = (23, 0, 1, 2, 3)


def repeated_hour(times: Ints) -> np.ndarray:
    """Of times in the order of their writing: the second pass through the hour in which the clocks go back."""
    found = np.zeros(len(times), bool)
    falls = times[:-1] - times[1:]
    for at in (np.flatnonzero((falls >= 30 * MINUTE) & (falls <= HOUR)) + 1).tolist():
        behind = times[at:] < times[at - 1]
        stop = at + (len(behind) if behind.all() else int(behind.argmin()))
        # A single row that stands too late is not that, unless the rows are half an hour apart.
        step = times[at - 1] - times[max(at - 2, 0)]
        is_run = stop - at > 1 or step >= 30 * MINUTE or stop == len(times)
        if is_run and times[at] % DAY // HOUR in _HOURS_OF_A_CHANGE:
            found[at:stop] = True
    return found


def lone_leaps(times: Ints) -> np.ndarray:
    """Of times in the order of their writing: those far ahead of the next two, which go on from the one before."""
    found = np.zeros(len(times), bool)
    found[1:-2] = (times[1:-2] > times[3:] + WEEK) & (times[2:-1] >= times[:-3]) & (times[3:] >= times[2:-1])
    return found


def in_the_future(times: Ints, previous: int | None, longest_step: int, now: int) -> np.ndarray:
    """Those that leap past the present. A simulated series that gets there at its usual pace has none."""
    ahead = times > now + 2 * DAY
    past = times[~ahead]
    if previous is not None:
        past = np.append(previous, past)
    if not (ahead.any() and len(past)) or past.max() > now + 2 * DAY:
        return np.zeros(len(times), bool)
    usual = max(longest_step, int(np.diff(past).max(initial=0)))
    leap = min(LEAP, max(WEEK, 3 * usual)) if usual else LEAP
    onward = np.sort(np.append(past.max(), times[ahead]))
    leaps = np.flatnonzero(np.diff(onward) > leap)
    return times > onward[leaps[0]] if len(leaps) else np.zeros(len(times), bool)
