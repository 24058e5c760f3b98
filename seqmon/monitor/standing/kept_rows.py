"""The observations that a standing watch still has, by their places in the series, and which of them are normal."""

import numpy as np

from seqmon.arrays import Floats
from seqmon.monitor.episodes import StandingState
from seqmon.monitor.record import MonitorRecord


def state_of(monitor: MonitorRecord) -> StandingState:
    assert monitor.standing is not None
    return monitor.standing


def oldest_kept(monitor: MonitorRecord) -> int:
    """The place from which no observation is missing."""
    if monitor.k > len(monitor.recent):
        return monitor.last_row - len(monitor.recent)
    return monitor.n - len(monitor.history)


def _between(monitor: MonitorRecord, history: np.ndarray, recent: np.ndarray, start: int, end: int) -> np.ndarray:
    start = max(start, oldest_kept(monitor))
    end = max(start, end)
    first_recent = monitor.last_row - len(recent)
    later = recent[max(start - first_recent, 0) : max(end - first_recent, 0)]
    if start >= first_recent:
        return later
    first_of_history = monitor.n - len(history)
    return np.concatenate([history[start - first_of_history : end - first_of_history], later])


def rows_between(monitor: MonitorRecord, start: int, end: int) -> Floats:
    """As far as they are kept."""
    return _between(monitor, monitor.history.values, monitor.recent.values, start, end)


def times_between(monitor: MonitorRecord, start: int, end: int) -> np.ndarray:
    return _between(monitor, monitor.history.times, monitor.recent.times, start, end)


def time_at(monitor: MonitorRecord, place: int) -> str | None:
    """The time of the observation just before this place."""
    times = times_between(monitor, place - 1, place)
    return monitor.time_text(times[0]) if len(times) else None


def unbroken_since(monitor: MonitorRecord) -> int:
    """The place after the last episode, from which all rows were normal until the present one."""
    state = state_of(monitor)
    return max(state.gaps[-1][1] if state.gaps else state.normal_start, oldest_kept(monitor))


def normal_rows(monitor: MonitorRecord, end: int, most: int) -> Floats:
    """The last rows before `end` that belong to the present normal, joined across the episodes that came back."""
    state = state_of(monitor)
    parts = []
    for gap_start, gap_end in reversed([[0, state.normal_start], *state.gaps]):
        parts.append(rows_between(monitor, max(gap_end, end - most), end))
        most -= len(parts[-1])
        end = min(end, gap_start)
        if most <= 0:
            break
    return parts[0] if len(parts) == 1 else np.concatenate(parts[::-1])
