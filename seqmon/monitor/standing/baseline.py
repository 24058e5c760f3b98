"""What a standing watch compares new rows with: a fit, signals trained on normal rows, and their boundaries."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seqmon.arrays import Floats, unpacked
from seqmon.calibration.boundaries import Calibration
from seqmon.calibration.scan_limits import limit_to_rate, scan_of
from seqmon.detectors.base import Document, Reference
from seqmon.models.base import Model
from seqmon.models.fitting import Fit
from seqmon.monitor.episodes import StandingState
from seqmon.monitor.standing import promise
from seqmon.monitor.standing.lasting import LastingGauge, lasting_signal
from seqmon.monitor.standing.roughness import allow_for_roughness
from seqmon.monitor.standing.storm import StormGauge, storm_signal
from seqmon.options import MonitorOptions
from seqmon.signals.magnitude import Magnitude
from seqmon.signals.trained import TrainedSignal, train_signals

# The scan's longest window. A smaller change than this can show is absorbed.
LONGEST_WINDOW = 192
# Compiled and plain kernels differ in their last bits. Estimates and paths are rounded, so that no event does.
ESTIMATE_DIGITS = 8
PATH_DECIMALS = 6


@dataclass(frozen=True)
class Baseline:
    fit: Fit
    signals: list[TrainedSignal]
    calibration: Calibration
    warnings: list[str]


def significant(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def rounded_fit(fit: Fit) -> Fit:
    return replace(fit, theta=np.array([significant(each, ESTIMATE_DIGITS) for each in fit.theta.tolist()]))


def standard_returns(fit: Fit, rows: Floats) -> Floats:
    return fit.units.standardise(rows)[:, 0]


class _EitherWay(MonitorOptions):
    """Options that follow the level alone, as `--direction` does, but both ways."""

    @property
    def is_directed(self) -> bool:
        return True


def scanned_options(options: MonitorOptions) -> MonitorOptions:
    """A change against `--direction` must be seen too. If it were learnt, its end would pass for an alarm."""
    return options if options.direction == "both" else replace(_EitherWay(**vars(options)), direction="both")


def trained_gauge(fit: Fit, rows: Floats, options: MonitorOptions) -> StormGauge | None:
    """For the row after these normal ones, if the watch has a gauge."""
    if not fit.model.is_volatility:
        return None
    return StormGauge.train(Reference(standard_returns(fit, rows)[None, :], [0]), options)


def _harmless_factor(fit: Fit, gauge: StormGauge, options: MonitorOptions) -> float:
    """By how much `--min-change` lets volatility rise."""
    change = options.min_change
    if change is None:
        return 1.0
    return 1 + change.amount / (1.0 if change.is_share else gauge.usual**0.5 * float(fit.units.scale[0]))


def train_baseline(
    fit: Fit,
    rows: Floats,
    replayed: int,
    gauge: StormGauge | None,
    state: StandingState,
    options: MonitorOptions,
    is_differenced: bool,
    echoes: Sequence[int] = (),
) -> Baseline:
    """A baseline for the row after `rows`.

    It learns nothing from the last `replayed` of them, which are scanned instead. So a change that has begun in
    them and has not been reported yet is neither learnt nor forgotten.
    """
    learnt = len(rows) - replayed
    signals, warnings = train_signals(fit, rows[:learnt], scanned_options(options), is_differenced, echoes)
    rate = promise.scan_rate(state, signals[0].signal, learnt, options.direction)
    critical = [limit_to_rate(signals, rate, LONGEST_WINDOW, options)] * len(signals)
    scan_of(signals[0]).widen(promise.limit_factor(signals[0].signal, learnt), shortest=0)
    if fit.model.options.has_cycles and not fit.model.is_volatility:
        allow_for_roughness(signals, LONGEST_WINDOW)
    if gauge:
        harmless = _harmless_factor(fit, gauge, options)
        lasting, wander = lasting_signal(fit, fit.units.standardise(rows[:learnt]), options)
        signals.append(lasting)
        critical.append(promise.lasting_boundary(state.interval_rows, wander) * harmless)
    if replayed:
        data = fit.units.standardise(rows[learnt:])
        for signal in signals:
            signal.advance(data, learnt, 0)
    if gauge:
        signals.append(storm_signal(fit.model, fit.theta, gauge))
        critical.append(promise.storm_boundary(state.interval_rows, state.swings) * harmless)
    calibration = Calibration("formula", tuple(round(each, 4) for each in critical))
    return Baseline(fit, signals, calibration, warnings)


def restored_signal(model: Model, fitted: Document, progress: Document, options: MonitorOptions) -> TrainedSignal:
    """Any signal of a monitor. The gauges are a standing watch's own, so no registry has them."""
    if fitted["detector"] not in (StormGauge.kind, LastingGauge.kind):
        return TrainedSignal.restore(model, fitted, progress, options)
    theta = np.array(fitted["theta"], dtype=float)
    if fitted["detector"] == StormGauge.kind:
        return storm_signal(model, theta, StormGauge.restore(fitted, progress, options))
    gauge = LastingGauge.restore(fitted, progress, options)
    return TrainedSignal(Magnitude(model, theta), unpacked(progress["state"]).copy(), gauge)
