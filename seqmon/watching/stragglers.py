"""Noticing a series whose rows have fallen behind those of the rest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seqmon.monitor.intake import latest_times
from seqmon.monitor.monitor import Monitor
from seqmon.watching.listener import ABSENT, Outcome, Pace

# A pause counts once it is longer than any among the latest rows, and than this many of their usual steps.
USUAL_STEPS = 5


def pace_of(monitor: Monitor) -> Pace | None:
    times = latest_times(monitor)
    gaps = np.diff(times)
    gaps = np.sort(gaps[gaps > 0])
    if not len(gaps):
        return None
    return Pace(int(times[-1]), int(max(gaps[-1], USUAL_STEPS * gaps[len(gaps) // 2])))


def _judged(outcome: Outcome, newest: int) -> Outcome:
    pace = outcome.pace
    if pace is None or newest - pace.newest <= pace.longest_pause or outcome.trouble or outcome.status == ABSENT:
        return outcome
    lag = f"its last row, of {outcome.time}, is well behind the rest; check what updates the data"
    if outcome.status == "alarm":
        return replace(outcome, lag=lag)
    return replace(outcome, status="behind", message=lag, lag=lag)


def with_stragglers(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Those that are behind get a `lag`, whose words stay the same for as long as they are stuck."""
    newest = max((each.pace.newest for each in outcomes if each.pace), default=0)
    return [_judged(each, newest) for each in outcomes]
