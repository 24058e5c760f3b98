"""How far some rows are from the normal ones. Unlike ranks, this keeps growing with the size of a change."""

import math
from abc import ABC, abstractmethod

import numpy as np

from seqmon.arrays import Floats
from seqmon.monitor.episodes import Course
from seqmon.monitor.record import MonitorRecord
from seqmon.monitor.standing.baseline import standard_returns
from seqmon.monitor.standing.kept_rows import normal_rows, rows_between
from seqmon.monitor.standing.storm import SMALLEST_VARIANCE, robust_variance
from seqmon.signals.residual_parts import ResidualParts

# The normal rows that a departure is measured against.
NORMAL_ROWS = 1_000
# One unit of a volatility model's departure is this factor, which is as plain to see as a standard deviation's shift.
VOLATILITY_UNIT = math.log(1.6)
# This share of the rows at either end counts as no more extreme than the next.
TAIL_SHARE = 0.04
MOST_CORRELATED = 0.98


def _winsorised(values: Floats) -> Floats:
    """For each component. A lone outlier is always among those drawn in."""
    rows = values.shape[1]
    if rows < 3:
        return values
    tail = int(TAIL_SHARE * rows) + 1
    ends = np.partition(values, (tail, rows - 1 - tail), axis=1)
    return np.minimum(np.maximum(values, ends[:, tail, None]), ends[:, rows - 1 - tail, None])


class Yardstick(ABC):
    """Measures the rows of an episode against the normal ones before it, in one or more coordinates."""

    noise: Floats
    """For each coordinate, by how much correlation widens the error of a mean."""

    @abstractmethod
    def departure(self, start: int, end: int) -> Floats:
        """Of the rows between two places."""

    def errors(self, rows: int) -> Floats:
        """The standard errors of the departure of this many normal rows."""
        return np.minimum(self.noise / math.sqrt(rows), 1.0)


class VolatilityYardstick(Yardstick):
    def __init__(self, monitor: MonitorRecord, usual_variance: float) -> None:
        self.monitor = monitor
        self.usual_variance = usual_variance
        self.noise = np.ones(1)

    def departure(self, start: int, end: int) -> Floats:
        ratio = variance_between(self.monitor, start, end) / self.usual_variance
        return np.array([math.log(ratio + 1e-4) / (2 * VOLATILITY_UNIT)])


class PartsYardstick(Yardstick):
    """For rows since the place `start`: the levels, slopes and spreads, in standard deviations of one normal row."""

    def __init__(self, monitor: MonitorRecord, start: int) -> None:
        fit = monitor.fit
        model = fit.model
        normal = normal_rows(monitor, start, NORMAL_ROWS)
        count = len(normal)
        data = fit.units.standardise(np.concatenate([normal, rows_between(monitor, start, monitor.last_row)]))
        parts = ResidualParts(model, fit.theta)
        values = parts.values(data, parts.starting_state(data[:count]))
        self._spreads_of = sum(name.startswith("spread") for name in parts.components[-len(parts.levels) :])
        values = values[: len(values) - self._spreads_of]
        if monitor.options.is_directed:
            values = values[parts.directed]
            self._spreads_of = 0
        # Lags hide most of a lasting shift from the residuals, but not from the rows themselves.
        if len(model.columns) == 1 and model.warmup and not model.has_normal_residuals:
            values = np.vstack([values, data[:, 0]])
        self._start = start
        self._values = values[:, count:]
        self._learn(self._coordinates(values[:, min(model.warmup, count - 2) : count]))

    def _learn(self, normal: Floats) -> None:
        self._centres = normal.mean(axis=1)
        centred = normal - self._centres[:, None]
        variances = (centred * centred).mean(axis=1) + SMALLEST_VARIANCE
        self._scales = np.sqrt(variances)
        correlations = np.clip((centred[:, 1:] * centred[:, :-1]).mean(axis=1) / variances, 0.0, MOST_CORRELATED)
        self.noise = np.sqrt((1 + correlations) / (1 - correlations))

    def _coordinates(self, values: Floats) -> Floats:
        """A spread is about the rows' own mean, so that a shift of the level is no change of spread."""
        values = _winsorised(values)
        residuals = values[: self._spreads_of]
        return np.vstack([values, np.abs(residuals - residuals.mean(axis=1, keepdims=True))])

    def departure(self, start: int, end: int) -> Floats:
        rows = self._coordinates(self._values[:, start - self._start : end - self._start])
        return (rows.mean(axis=1) - self._centres) / self._scales


def variance_between(monitor: MonitorRecord, start: int, end: int) -> float:
    """Of a volatility model's rows between two places, in standard units."""
    return robust_variance(standard_returns(monitor.fit, rows_between(monitor, start, end)))


def yardstick_of(monitor: MonitorRecord, course: Course) -> Yardstick:
    if course.is_volatility:
        return VolatilityYardstick(monitor, course.usual_variance)
    return PartsYardstick(monitor, course.start)
