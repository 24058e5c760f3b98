"""Comparing the rows that a monitor has already taken with what the input says of them now."""

from dataclasses import dataclass

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.models.units import median
from seqmon.monitor.matching import DRIFT
from seqmon.monitor.memory import NO_TIME
from seqmon.monitor.record import MonitorRecord
from seqmon.monitor.refusals import refused_rows
from seqmon.transforms import Transform

# A difference must pass a vendor's drift, and this share of a typical deviation:
# a smaller one would not move a detector.
NOTICEABLE = 0.1
# If this share of the rows differ, and at least this many, it is not a revision but another series.
FOREIGN_SHARE = 0.4
FOREIGN_ROWS = 8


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
    allowed = DRIFT * {"log-return": 100.0, "log": 1.0}.get(kind, 0.0)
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


@dataclass(frozen=True)
class _Observations:
    values: Floats
    times: Ints
    raw: Floats | None = None
    """The untransformed row of each."""

    def __getitem__(self, rows: slice | Ints) -> "_Observations":
        return _Observations(self.values[rows], self.times[rows], None if self.raw is None else self.raw[rows])

    def between(self, first: int, last: int) -> "_Observations":
        return self[self.times.searchsorted(first) : self.times.searchsorted(last, "right")]

    def changed_from(self, kept: "_Observations", kind: str) -> np.ndarray:
        assert self.raw is not None
        return _changed(kind, kept.values, self.values, self.raw)


def _kept(monitor: MonitorRecord) -> _Observations:
    """The history counts only while the recent rows follow straight on from it."""
    adjoins = monitor.k + monitor.rows_after <= len(monitor.recent)
    windows = [monitor.history, monitor.recent] if adjoins else [monitor.recent]
    values = np.concatenate([each.values[:, : len(monitor.fit.model.columns)] for each in windows])
    return _Observations(values, np.concatenate([each.times for each in windows]))


def _by_place(monitor: MonitorRecord, kept: _Observations, now: _Observations) -> Differences:
    count = min(len(now.values), len(kept.values))
    changed = now[len(now.values) - count :].changed_from(kept[len(kept.values) - count :], monitor.transform.kind)
    return Differences(monitor.last_row - count + 1 + np.flatnonzero(changed), count, timed=False)


def _by_time(kind: str, kept: _Observations, now: _Observations) -> Differences:
    first = max(now.times[0], kept.times[0])
    last = min(now.times[-1], kept.times[-1])
    kept = kept.between(first, last)
    now = now.between(first, last)
    if not len(now.times):
        return Differences(now.times, 0, timed=True)
    starts_with_ticks = len(now.times) > 1 and now.times[0] == now.times[1]
    if np.array_equal(now.times, kept.times) and not starts_with_ticks:
        return Differences(now.times[now.changed_from(kept, kind)], len(now.times), timed=True)
    shared, at_kept, at_now = np.intersect1d(kept.times, now.times, return_indices=True)
    single = _single(kept.times)[at_kept] & _single(now.times)[at_now] if len(shared) else np.zeros(0, bool)
    changed = now[at_now[single]].changed_from(kept[at_kept[single]], kind)
    keys = np.union1d(shared[single][changed], np.setxor1d(kept.times, now.times))
    return Differences(keys, max(len(now.times), len(kept.times)), timed=True)


def differences(monitor: MonitorRecord, values: Floats, times: Ints | None) -> Differences:
    """For old rows of the input. Without times, they must end at the monitor's last row."""
    kind = monitor.transform.kind
    observations, rows = Transform(kind, monitor.transform.width).apply(values)
    kept = _kept(monitor)
    if monitor.position.skipped:
        refused = list(refused_rows(monitor.fit.model, observations, len(observations)))
        observations = np.delete(observations, refused, axis=0)
        rows = np.delete(rows, refused)
    if len(rows) and rows[-1] - rows[0] == len(rows) - 1:
        # Far quicker than picking each.
        rows = slice(rows[0], rows[-1] + 1)  # type: ignore[assignment]
    if times is None or not len(observations) or kept.times.min() == NO_TIME:
        return _by_place(
            monitor, kept, _Observations(observations, np.empty(len(observations), np.int64), values[rows])
        )
    return _by_time(kind, kept, _Observations(observations, times[rows], values[rows]))
