"""Noticing a series whose rows have fallen behind those of the rest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seqmon.monitor.intake import latest_times
from seqmon.monitor.monitor import Monitor
from seqmon.watching.listener import Outcome, Pace

# A pause counts once it is longer than any among the latest rows, and than this many of their usual steps.
USUAL_STEPS = 5


def pace_of(monitor: Monitor) -> Pace | None:
    times = latest_times(monitor)
    gaps = np.diff(times)
    gaps = np.sort(gaps[gaps > 0])
    if not len(gaps):
        return None
    return Pace(int(times[-1]), int(max(gaps[-1], USUAL_STEPS * gaps[len(gaps) // 2])))


def _is_behind(outcome: Outcome, newest: int) -> bool:
    pace = outcome.pace
    return pace is not None and outcome.status in ("calm", "unsettled") and newest - pace.newest > pace.longest_pause


def with_stragglers(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Those that are behind get that status, and a message that stays the same for as long as they are stuck."""
    newest = max((each.pace.newest for each in outcomes if each.pace), default=0)
    message = "its last row, of {}, is well behind the other series'; check what updates the data"
    return [
        replace(each, status="behind", message=message.format(each.time)) if _is_behind(each, newest) else each
        for each in outcomes
    ]
