"""Fitting a Pattern: the trend and each cycle in turn, to what the others leave (local scoring)."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seqmon.arrays import Floats
from seqmon.cycles.grids import PERIODS, grids_of
from seqmon.cycles.pattern import Pattern, Profile, Trend
from seqmon.cycles.positions import ROW, TIME, is_timed
from seqmon.cycles.smoothing import PLAIN, Caution, SlotSums, evidence, fitted_tables
from seqmon.numerics.ranks import centred_ranks

# In standard errors: what a cycle or a trend that the user did not name must show. Taking one that is not there
# costs little, and overlooking one raises false alarms.
CYCLE_EVIDENCE = 2.9
TREND_EVIDENCE = 2.6
# The log of the likelihood ratio that changes a trend's shape from the usual one.
SHAPE_EVIDENCE = 3.0
# A trend's noise is read from the means of this many stretches of the history too, for series that wander.
STRETCHES = 12
# A trend that bends is followed closely enough to lag by this many standard deviations, within these rows.
HARMLESS_LAG = 0.1
MEMORIES = (8.0, 5000.0)
# Without times, the long cycle that is feared has up to a day's minutes. In more rows than a third of that, it would
# not pass for a straight line.
SHORTEST_UNTIMED, LONGEST_UNTIMED, UNTIMED_TRIALS = 60.0, 1440.0, 16
STRAIGHT_ROWS = 500


def _mean(values: Floats, weights: Floats) -> float:
    return float(weights @ values / weights.sum())


def _slope(regressor: Floats, values: Floats, weights: Floats) -> float:
    centred = regressor - _mean(regressor, weights)
    return float((weights * centred) @ values / (weights @ centred**2 + 1e-300))


def first_pattern(
    history: Floats,
    values: Floats,
    named: Sequence[str],
    candidates: Sequence[str],
    *,
    with_trend: bool,
    caution: Caution = PLAIN,
) -> Pattern:
    """An added pattern of the named cycles, and of those candidates that the values show, shortest first."""
    times = history[:, TIME]
    trend = Trend(float(times.max() + times.min()) / 2, max(float(np.ptp(times)), 1.0), 0.0)
    pattern = Pattern(0.0, trend=trend if with_trend else None, last_row=float(history[:, ROW].max()))
    weights = np.ones(len(values))
    pattern = improved(pattern, history, values, weights)
    residuals = values - pattern.at(history, held_out=False)
    cycles = {name: grids_of(name, history) for name in (*named, *candidates)}
    for name in sorted(cycles, key=lambda each: cycles[each][0].period):
        sums = (SlotSums.of(grid, history, residuals, weights, caution) for grid in cycles[name])
        if name in named or any(evidence(each) > CYCLE_EVIDENCE for each in sums):
            added = [Profile(grid, np.zeros((grid.folds + 1, grid.slots))) for grid in cycles[name]]
            pattern = replace(pattern, profiles=(*pattern.profiles, *added))
            pattern = improved(pattern, history, residuals, weights, caution, first=len(pattern.profiles) - len(added))
            residuals = values - pattern.at(history, held_out=False)
    return pattern


def improved(
    pattern: Pattern, history: Floats, residuals: Floats, weights: Floats, caution: Caution = PLAIN, first: int = 0
) -> Pattern:
    """One turn over the profiles from the `first` on. A multiplied pattern's residuals are value / expected - 1."""
    profiles = list(pattern.profiles)
    for index in range(first, len(profiles)):
        grid = profiles[index].grid
        partial = residuals + profiles[index].at(history, None)
        profiles[index] = Profile(grid, fitted_tables(SlotSums.of(grid, history, partial, weights, caution)))
        residuals = partial - profiles[index].at(history, None)
    trend = pattern.trend
    if trend is not None:
        ages = trend.ages(history)
        effects = ages / (1 + trend.slope * ages) if trend.is_straight else ages
        step = _slope(effects, residuals, weights)
        residuals = residuals - step * effects
        # A straight rise must stay above zero over the whole history.
        limit = 1.95 if trend.is_straight else math.inf
        trend = replace(trend, slope=min(max(trend.slope + step, -limit), limit))
    constant = pattern.constant + _mean(residuals, weights)
    return replace(pattern, constant=constant, trend=trend, profiles=tuple(profiles))


def _noise(residuals: Floats, weights: Floats) -> float:
    """The variance of a long sum of residuals, per unit of weight, allowing for their correlation."""
    scaled = residuals * np.sqrt(weights)
    variance = max(float(scaled @ scaled) / len(scaled), 1e-300)
    correlation = min(max(float(scaled[1:] @ scaled[:-1]) / len(scaled) / variance, 0.0), 0.99)
    length = max(len(scaled) // STRETCHES, 1)
    sums = scaled[: len(scaled) // length * length].reshape(-1, length).sum(axis=1)
    return max(variance * (1 + correlation) / (1 - correlation), float(np.mean(sums**2)) / length)


def _information(regressor: Floats, residuals: Floats, weights: Floats) -> float:
    """One over the variance of this regressor's coefficient."""
    centred = regressor - _mean(regressor, weights)
    return float(weights @ centred**2) / _noise(residuals, weights)


def _explained(values: Floats, design: Floats) -> tuple[Floats, Floats]:
    """The centred part of the values that these columns explain, and the rest."""
    design = design - design.mean(axis=0)
    values = values - values.mean()
    part = design @ np.linalg.lstsq(design, values)[0]
    return part, values - part


def _stands_out(values: Floats, design: Floats, standard_errors: float) -> bool:
    """Judged by ranks, which neither skew nor ties can sway."""
    part, rest = _explained(centred_ranks(values), design)
    return bool(part @ part > standard_errors**2 * _noise(rest, np.ones(len(rest))))


def shows_trend(trend: Trend, history: Floats, values: Floats) -> bool:
    """`values` are without their cycles."""
    return _stands_out(values, trend.ages(history)[:, None], TREND_EVIDENCE)


def _waves(trend: Trend, history: Floats, period: float) -> Floats:
    turns = 2 * math.pi * (history[:, TIME] - trend.middle) / period
    return np.column_stack([np.sin(turns), 1 - np.cos(turns)])


def _unseen_period(trend: Trend, history: Floats, values: Floats) -> float | None:
    """That of a wave which is too long for the history to show as a cycle, and which the values seem to follow."""
    # Two coefficients are free, so more is asked than of a slope; and more again where the period is free too.
    if is_timed(history):
        year = PERIODS["year"]
        return year if _stands_out(values, _waves(trend, history, year), TREND_EVIDENCE + 0.5) else None
    ranks = centred_ranks(values)
    if len(values) > STRAIGHT_ROWS:
        ranks = centred_ranks(_explained(values, trend.ages(history)[:, None])[1])
    periods = np.geomspace(LONGEST_UNTIMED, max(trend.span / 3.5, SHORTEST_UNTIMED), UNTIMED_TRIALS).tolist()
    best = min(periods, key=lambda each: _explained(ranks, _waves(trend, history, each))[1].var())
    return best if _stands_out(ranks, _waves(trend, history, best), TREND_EVIDENCE + 1.5) else None


def bending_memory(trend: Trend, history: Floats, values: Floats) -> float:
    """For `values` without their cycles: 0 if their level is steady, and else the `Trend.memory` that would follow a
    long cycle as large as their slow movement."""
    period = _unseen_period(trend, history, values)
    if period is None:
        return 0.0
    slow, rest = _explained(np.clip(values, *np.quantile(values, [0.01, 0.99])), _waves(trend, history, period))
    periods = trend.span / period
    swing = np.ptp(slow) / 2 / min(2 * periods, 1.0) / (rest.std() + 1e-300)
    # A line fitted to the last m rows lags a curve by m^2 times its second derivative.
    memory = math.sqrt(HARMLESS_LAG / (swing + 1e-300)) * len(history) / (2 * math.pi * periods)
    return min(max(memory, MEMORIES[0]), MEMORIES[1])


def with_trend_shaped(
    pattern: Pattern, history: Floats, residuals: Floats, weights: Floats, *, usually_straight: bool
) -> Pattern:
    """A multiplied pattern that grows by equal factors, made to grow by equal amounts if that suits it better."""
    trend = pattern.trend
    if trend is None or not pattern.is_multiplied:
        return pattern
    squares = trend.ages(history) ** 2
    bend = _slope(squares, residuals, weights)
    straight_bend = -(trend.slope**2) / 2
    for_straight = (bend**2 - (bend - straight_bend) ** 2) * _information(squares, residuals, weights) / 2
    if for_straight < (-SHAPE_EVIDENCE if usually_straight else SHAPE_EVIDENCE):
        return pattern
    return replace(pattern, trend=replace(trend, slope=2 * math.tanh(trend.slope / 2), is_straight=True))
