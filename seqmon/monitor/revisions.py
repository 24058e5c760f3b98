"""Comparing the rows that a monitor has already taken with what the input says of them now."""

from dataclasses import dataclass

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.models.units import median
from seqmon.monitor.memory import NO_TIME
from seqmon.monitor.record import MonitorRecord
from seqmon.transforms import Transform

# Vendors' adjusted prices drift by about 1e-5 between downloads. A difference counts from ten times that.
DRIFT = 1e-4
# It must also be this share of a typical deviation: a smaller one would not move a detector.
NOTICEABLE = 0.1
# If this share of the rows differ, and at least this many, it is not a revision but another series.
FOREIGN_SHARE, FOREIGN_ROWS = 0.4, 8


@dataclass(frozen=True)
class Differences:
    keys: Ints
    """The rows that were changed, added or removed: their times, or their numbers in a series without."""
    compared: int
    timed: bool

    @property
    def foreign(self) -> bool:
        return len(self.keys) >= max(FOREIGN_ROWS, FOREIGN_SHARE * self.compared)


def _last_digit(values: Floats) -> float:
    """The step to which these values were rounded, if it is coarse enough to matter."""
    for step in 10.0 ** -np.arange(7):
        if np.allclose(values / step, np.round(values / step), rtol=0, atol=1e-4):
            return float(step)
    return 0.0


def _changed(kind: str, kept: Floats, now: Floats, raw: Floats) -> np.ndarray:
    """`raw` has the untransformed row of each of `now`."""
    gaps = np.abs(now - kept)
    allowed = DRIFT * (100.0 if kind == "log-return" else 1.0 if kind == "log" else 0.0)
    if not len(gaps) or gaps.max() <= allowed:
        return np.zeros(len(gaps), bool)
    typical = np.array([median(np.abs(column - median(column))) for column in kept.T])
    allowance = np.maximum(NOTICEABLE * typical, allowed or 1e-9 * np.abs(raw))
    if kind == "log-return":
        # Prices rescaled after a split are rounded anew, and so were those before.
        allowance = allowance + 200 * _last_digit(raw[:, 0]) / np.abs(raw[:, :1])
    return (gaps > allowance).any(axis=1)


def _single(times: Ints) -> np.ndarray:
    """Which times occur once. Ticks that share one cannot be told apart."""
    differs = times[1:] != times[:-1]
    return np.concatenate([[True], differs]) & np.concatenate([differs, [True]])


def differences(monitor: MonitorRecord, values: Floats, times: Ints | None) -> Differences:
    """For old rows of the input. Without times, they must end at the monitor's last row."""
    kind = monitor.transform.kind
    now, rows = Transform(kind, monitor.transform.width).apply(values)
    windows = (
        [monitor.recent] if monitor.k + monitor.rows_after > len(monitor.recent) else [monitor.history, monitor.recent]
    )
    kept = np.concatenate([each.values for each in windows])
    kept_times = np.concatenate([each.times for each in windows])
    if times is None or not len(now) or (kept_times == NO_TIME).any():
        count = min(len(now), len(kept))
        changed = _changed(kind, kept[len(kept) - count :], now[len(now) - count :], values[rows[len(now) - count :]])
        return Differences(monitor.last_row - count + 1 + np.flatnonzero(changed), count, timed=False)
    times = times[rows]
    first, last = max(times[0], kept_times[0]), min(times[-1], kept_times[-1])
    ours, theirs = (slice(each.searchsorted(first), each.searchsorted(last, "right")) for each in (kept_times, times))
    kept, kept_times, now, times, raw = kept[ours], kept_times[ours], now[theirs], times[theirs], values[rows[theirs]]
    if not len(times) or (np.array_equal(times, kept_times) and times[0] != times[min(1, len(times) - 1)]):
        return Differences(times[_changed(kind, kept, now, raw)] if len(times) else times, len(times), timed=True)
    shared, at_kept, at_now = np.intersect1d(kept_times, times, return_indices=True)
    single = _single(kept_times)[at_kept] & _single(times)[at_now] if len(shared) else np.zeros(0, bool)
    changed = _changed(kind, kept[at_kept[single]], now[at_now[single]], raw[at_now[single]])
    keys = np.union1d(shared[single][changed], np.setxor1d(kept_times, times))
    return Differences(keys, max(len(times), len(kept_times)), timed=True)
