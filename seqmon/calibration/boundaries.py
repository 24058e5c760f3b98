"""Critical values that make the false-alarm rate what the user asked for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from seqmon.arrays import Floats
from seqmon.calibration.bootstrap import Progress, Replication, simulate_peaks
from seqmon.calibration.level_limits import limit_to_level
from seqmon.calibration.limits import critical_value
from seqmon.calibration.limits.scan import ScanLaw
from seqmon.detectors.whitened_sums import WhitenedSums
from seqmon.errors import FitError
from seqmon.models.base import Model
from seqmon.models.fitting import Fit
from seqmon.models.sampling import sampling_of
from seqmon.options import MonitorOptions
from seqmon.signals.trained import TrainedSignal, chosen_detector

# `auto` trusts the limit law from this many rows, or this many times the model's memory if that is more.
LIMIT_LAW_ROWS = 5_000
LIMIT_LAW_MEMORIES = 1_000
ALWAYS_LIMIT_LAW_ROWS = 100_000

# A run is simulated for this many history lengths (or rows, if more); the limit law extends it from there.
SIMULATED_RATIO = 5
SIMULATED_ROWS = 2_500

# A quantile is read from the simulated peaks while this many lie beyond it, and extrapolated after that.
TAIL_RUNS = 10
# For a small level the default number of runs grows up to the first factor; for a tiny one it takes the second.
MOST_REPLICATES, EXTRAPOLATING_REPLICATES = 20, 3

# The magnitude is the quickest signal on most changes, so in a simulated boundary it gets more of the level.
LEVEL_WEIGHTS = {"magnitude": 1.5}

MOST_FAILED = 0.5


_critical_value = lru_cache(critical_value)


@dataclass(frozen=True)
class Calibration:
    method: str
    critical: tuple[float, ...]
    """One for each signal."""
    replicates: int = 0
    failed: int = 0
    extrapolated: bool = False


def needs_no_simulation(model: Model, options: MonitorOptions) -> bool:
    """Whether the boundary comes from the scan's formula."""
    asks_for_runs = options.calibration != "auto" or options.replicates is not None
    return not asks_for_runs and chosen_detector(model, options) == "scan"


def chosen_method(model: Model, theta: Floats, rows: int, options: MonitorOptions) -> str:
    if options.calibration != "auto":
        return options.calibration
    if chosen_detector(model, options) == "scan":
        return "formula" if needs_no_simulation(model, options) else "bootstrap"
    enough = min(max(LIMIT_LAW_ROWS, LIMIT_LAW_MEMORIES * model.memory(theta)), ALWAYS_LIMIT_LAW_ROWS)
    return "asymptotic" if rows >= enough else "bootstrap"


def _limit_law(signal: TrainedSignal, level: float, horizon_ratio: float | None, options: MonitorOptions) -> float:
    detector = signal.detector
    assert isinstance(detector, WhitenedSums)
    dimension = len(detector.whitener)
    if detector.is_one_sided:
        # Two sides make one component of the limit law.
        level = min(2 * level / dimension, 0.999)
        dimension = 1
    return detector.weight * _critical_value(
        dimension,
        level,
        norm=options.norm or "max",
        gamma=detector.gamma,
        detector=detector.kind,
        horizon_ratio=horizon_ratio,
    )


def _shares(signals: Sequence[TrainedSignal]) -> Floats:
    weights = np.array([LEVEL_WEIGHTS.get(each.name, 1.0) for each in signals])
    return weights / weights.sum()


def asymptotic(signals: Sequence[TrainedSignal], n: int, horizon: int | None, options: MonitorOptions) -> Calibration:
    """Several signals share the level equally, which is safe however they are related."""
    ratio = options.horizon_ratio or (horizon / n if horizon else None)
    return Calibration(
        "asymptotic", tuple(_limit_law(each, options.level / len(signals), ratio, options) for each in signals)
    )


def _joint_quantiles(peaks: Floats, level: float, shares: Floats) -> Floats:
    """Values that the signals pass in proportion to their shares, and that some signal passes at that level."""
    ranks = np.argsort(np.argsort(-peaks, axis=0), axis=0) + 1.0
    # A new run is as likely to take any place among the simulated ones, hence their number plus 1.
    cut = np.quantile((ranks / shares).min(axis=1), level, method="weibull")
    descending = -np.sort(-peaks, axis=0)
    places = np.arange(len(peaks)) + 1.0
    return np.array([np.interp(cut * share, places, each) for share, each in zip(shares, descending.T, strict=True)])


def _extrapolated_quantiles(peaks: Floats, level: float, shares: Floats) -> Floats:
    """From a power-law tail fitted to the highest peaks (Hill 1975), which errs towards a high boundary."""
    top = -np.sort(-peaks, axis=0)[: min(10 * TAIL_RUNS, len(peaks) // 4) + 1]
    exponent = np.log(top[:-1] / top[-1]).mean(axis=0)
    return top[-1] * (len(top) / (len(peaks) + 1) / (level * shares)) ** exponent


def replicates_needed(level: float) -> int:
    return math.ceil(1.5 * TAIL_RUNS / max(level, 1e-15))


def default_replicates(model: Model, level: float) -> int:
    usual = sampling_of(model).replicates
    needed = replicates_needed(level)
    if needed > 1.5 * MOST_REPLICATES * usual:
        # Even the most would leave it extrapolated, and such levels come with thousands of series to fit.
        return EXTRAPOLATING_REPLICATES * usual
    return min(max(usual, needed), MOST_REPLICATES * usual)


def bootstrap(
    fit: Fit,
    history: Floats,
    signals: Sequence[TrainedSignal],
    horizon: int | None,
    options: MonitorOptions,
    progress: Progress | None = None,
    law: ScanLaw | None = None,
) -> Calibration:
    """`law` is that of a scan."""
    model = fit.model
    n = len(history)
    rows = min(horizon or math.inf, max(SIMULATED_RATIO * n, SIMULATED_ROWS))
    data = fit.units.standardise(history)
    sampling = sampling_of(model)
    theta = sampling.sampler_theta(fit.theta, data)
    sampler = sampling.sampler(fit.theta, data)
    names = [each.name for each in signals]
    replication = Replication(model, theta, sampler, names, n, int(rows), options, horizon)
    if law and rows != horizon:
        # The rows past those simulated keep their share of the level.
        options = replace(options, level=options.level * law.share_within(int(rows)))
    replicates = options.replicates or default_replicates(model, options.level)
    peaks = simulate_peaks(replication, replicates, progress)
    peaks = peaks[np.isfinite(peaks).all(axis=1)]
    runs = len(peaks) // replication.draws
    if runs < (1 - MOST_FAILED) * replicates or not (peaks > 0).mean(axis=0).min() > 0.25:
        raise FitError(
            f"the boundary cannot be simulated: {model.label} could not be fitted to most series like this "
            "history; give a longer history or another --model, or accept --calibration asymptotic"
        )
    extrapolated = options.level * runs < TAIL_RUNS and options.level < 0.2
    critical = (_extrapolated_quantiles if extrapolated else _joint_quantiles)(peaks, options.level, _shares(signals))
    if rows != horizon and not law:
        whole, part = (
            asymptotic(signals, n, end, replace(options, horizon_ratio=None)) for end in (horizon, int(rows))
        )
        critical = critical * whole.critical / part.critical
    return Calibration("bootstrap", tuple(critical.tolist()), replicates, replicates - runs, extrapolated)


def calibrate(
    fit: Fit,
    history: Floats,
    signals: Sequence[TrainedSignal],
    horizon: int | None,
    options: MonitorOptions,
    progress: Progress | None = None,
) -> Calibration:
    """The boundaries of freshly trained signals, by `options.calibration`, which `chosen_method` has settled."""
    if options.calibration == "asymptotic":
        return asymptotic(signals, len(history), horizon, options)
    law = None
    if chosen_detector(fit.model, options) == "scan":
        with np.errstate(all="ignore"):
            law = limit_to_level(signals, fit.theta, fit.units.standardise(history), horizon, options)
        if options.calibration == "formula":
            return Calibration("formula", (law.critical,) * len(signals))
    return bootstrap(fit, history, signals, horizon, options, progress, law)
