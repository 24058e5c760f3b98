"""The usual level and the usual spread at each time, fitted so that outliers and outbreaks move neither."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from seqmon.arrays import Floats
from seqmon.cycles.backfitting import bending_memory, first_pattern, improved, shows_trend, with_trend_shaped
from seqmon.cycles.pattern import Pattern
from seqmon.cycles.smoothing import Caution

TURNS = 4
# A residual of this many standard deviations has half the weight, and the weight falls steeply from there.
HALF_WEIGHT = 3.5
OUTBREAK_FLANK = 3
# A size counts for at most this many times the usual one, which for normal data is five standard deviations.
LARGEST_SIZE = 6.0
# A spread is measured from no fewer rows.
FEWEST_SIZES = 10
# In standard errors: what a spread must show to be taken as rising with the level.
POWER_EVIDENCE = 2.5

Noise = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""From the values and their expected levels: each row's variance, and its residual in standard deviations."""


@dataclass(frozen=True)
class Wanted:
    """What a pattern is to have, and what it may have if the history shows it."""

    cycles: tuple[str, ...] = ()
    candidates: tuple[str, ...] = ()
    trend: bool = False
    seeks_trend: bool = False
    may_bend: bool = False
    """Whether a long cycle, such as the year's, is sought but could not show yet."""
    seeks_shape: bool = False


def _without_extremes(values: Floats) -> Floats:
    low, high = np.quantile(values, [0.02, 0.98])
    reach = (high - low) / 2
    return np.clip(values, low - reach, high + reach) if reach else values


def _softened_logs(values: Floats, share: float) -> Floats:
    return np.log(values + share * _without_extremes(values).mean() + 1e-300)


def spread_power(residuals: Floats, levels: Floats) -> float:
    """The power of the level, from 0 to 1, that the spread follows."""
    if levels.min() <= 0 or levels.max() < 1.05 * levels.min():
        return 0.0
    logs = np.log(levels)
    logs -= logs.mean()
    sizes = np.abs(residuals)
    power = 0.5
    for _ in range(3):
        relative = sizes * np.exp(-power * logs)
        relative = np.minimum(relative, LARGEST_SIZE * np.quantile(relative, 0.6) + 1e-300)
        relative /= relative.mean() + 1e-300
        power = min(max(power + float(logs @ relative / (logs @ logs)), 0.0), 1.0)
    return power if power * math.sqrt(logs @ logs) > POWER_EVIDENCE * relative.std() else 0.0


def measurement_noise(values: Floats, levels: Floats) -> tuple[Floats, Floats]:
    residuals = values - levels
    shape = np.abs(levels) ** spread_power(residuals, levels)
    sizes = np.abs(residuals) / shape
    # A high quantile, since a table of few periods fits some of its rows almost exactly.
    typical = np.quantile(sizes, 0.8) / 1.28 or sizes.mean() or 1.0
    return shape**2, residuals / shape / typical


def waiting_noise(values: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """Exponential values, whose cube roots are about normal; and any share of zeros beside them."""
    return levels**2, np.maximum(3 * (np.cbrt(values / levels * np.mean(values > 0)) - 8 / 9), 0.0)


def count_distances(counts: Floats, levels: Floats, dispersion: float) -> Floats:
    """Roughly in standard deviations. One event more or less is never far, however rare events are."""
    nearer = np.clip(levels, np.maximum(counts - 1, 0.0), counts + 1)
    return 2 * (np.sqrt(nearer) - np.sqrt(levels)) / np.sqrt(1 + dispersion * levels)


def outside_outbreaks(distances: Floats) -> np.ndarray:
    """False in and around any two rows running that are far too high: an outbreak's flanks are part of it."""
    is_high = distances > HALF_WEIGHT
    is_running = np.append(is_high[1:] & is_high[:-1], False)
    nearby = np.convolve(is_running, np.ones(2 * OUTBREAK_FLANK + 1))[OUTBREAK_FLANK:-OUTBREAK_FLANK]
    outside = nearby == 0
    return outside if outside.mean() > 0.5 else np.ones(len(distances), bool)


def count_noise(counts: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """Negative binomial counts. The dispersion is approached from below, so that an outbreak cannot hide in it."""
    dispersion = 0.0
    for _ in range(4):
        variances = levels + dispersion * levels**2
        far = count_distances(counts, levels, dispersion)
        ordinary = np.abs(far) <= max(HALF_WEIGHT, np.quantile(np.abs(far), 0.7))
        weights = (ordinary & outside_outbreaks(far)) * (levels / variances) ** 2
        excess = (counts - levels) ** 2 - levels
        dispersion = max(float(weights @ excess / (weights @ levels**2 + 1e-300)), 0.0)
    return levels + dispersion * levels**2, far


def _working(pattern: Pattern, history: Floats, values: Floats, noise: Noise) -> tuple[Floats, Floats]:
    """The residuals on the pattern's own scale, and their weights."""
    levels = pattern.at(history, held_out=False)
    variances, far = noise(values, levels)
    excess = np.minimum(np.abs(far) / HALF_WEIGHT, 1e100)
    # Far rows are pulled in and keep a little weight, so that a time at which all are far is still followed.
    pulled = np.maximum(excess / 3, 1.0)
    weights = 1 / (1 + (excess / pulled) ** 6) / variances
    residuals = (values - levels) / pulled
    if pattern.is_multiplied:
        return residuals / levels, weights * levels**2
    return residuals, weights


def _with_trend_settled(pattern: Pattern, history: Floats, values: Floats, noise: Noise, wanted: Wanted) -> Pattern:
    trend = pattern.trend
    assert trend is not None
    level = replace(pattern, trend=None)
    cycles = level.at(history, held_out=False)
    rest = values / cycles if pattern.is_multiplied else values - cycles
    memory = bending_memory(trend, history, rest) if wanted.may_bend else 0.0
    if not (wanted.trend or memory or (wanted.seeks_trend and shows_trend(trend, history, rest))):
        return level
    residuals, weights = _working(pattern, history, values, noise)
    pattern = replace(pattern, trend=replace(trend, memory=memory))
    return with_trend_shaped(pattern, history, residuals, weights, usually_straight=noise is measurement_noise)


def _refined(pattern: Pattern, history: Floats, values: Floats, noise: Noise, wanted: Wanted) -> Pattern:
    for turn in range(TURNS):
        if turn == TURNS - 2:
            pattern = _with_trend_settled(pattern, history, values, noise, wanted)
        pattern = improved(pattern, history, *_working(pattern, history, values, noise))
    return pattern


def multiplied_level(history: Floats, values: Floats, noise: Noise, wanted: Wanted) -> Pattern:
    """For values of 0 or more, not all 0."""
    logs = _without_extremes(_softened_logs(values, 0.1))
    # The trend is always there at first, since one left out would pass for a saw-toothed cycle.
    pattern = first_pattern(history, logs, wanted.cycles, wanted.candidates, with_trend=True)
    pattern = replace(pattern, is_multiplied=True)
    shortfall = _without_extremes(values / pattern.at(history, held_out=False)).mean()
    pattern = replace(pattern, constant=pattern.constant + math.log(shortfall + 1e-300))
    return _refined(pattern, history, values, noise, wanted)


def _suits_multiplying(history: Floats, values: Floats, added: Pattern, wanted: Wanted) -> bool:
    """Whether a pattern of the logarithms makes the values likelier than the added one does."""
    levels = added.at(history, held_out=False)
    if values.min() < 0 or np.median(values) == 0 or np.ptp(levels) < 0.1 * np.median(values):
        return False
    logs = _softened_logs(values, 0.02)
    multiplied = first_pattern(history, logs, wanted.cycles, wanted.candidates, with_trend=True)
    log_error = _without_extremes(np.abs(logs - multiplied.at(history))).mean()
    return bool(log_error * np.exp(logs.mean()) < _without_extremes(np.abs(values - added.at(history))).mean())


def measured_level(history: Floats, values: Floats, wanted: Wanted, *, may_multiply: bool = True) -> Pattern:
    inner = _without_extremes(values)
    pattern = first_pattern(history, inner, wanted.cycles, wanted.candidates, with_trend=True)
    if may_multiply and _suits_multiplying(history, inner, pattern, wanted):
        return multiplied_level(history, values, measurement_noise, wanted)
    return _refined(pattern, history, values, measurement_noise, wanted)


def usual_sizes(history: Floats, sizes: Floats, wanted: Wanted, level_periods: float = 0.0) -> Pattern:
    """The cycles of a spread, from the sizes of returns, or of residuals about a level of that many periods."""
    # Residuals about a mean of few rows are alike in size: with two rows, equal.
    caution = Caution(1 + 1 / max(level_periods - 1, 1) if level_periods else 1.0, FEWEST_SIZES)
    logs = _softened_logs(sizes, 0.3)
    pattern = first_pattern(history, logs, wanted.cycles, wanted.candidates, with_trend=False, caution=caution)
    pattern = replace(pattern, is_multiplied=True)
    weights = np.ones(len(sizes))
    for _ in range(TURNS - 1 if pattern.profiles else 0):
        relative = np.minimum(sizes / pattern.at(history, held_out=False), LARGEST_SIZE)
        pattern = improved(pattern, history, relative - 1, weights, caution)
    # A cycle of which nothing was kept is not worth saving.
    return replace(pattern, profiles=tuple(each for each in pattern.profiles if np.ptp(each.tables)))
