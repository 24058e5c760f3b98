"""From a history to a Monitor that is ready for the next row."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.clock import Clock
from seqmon.errors import FitError, UsageError
from seqmon.kernels import expect_heavy_work
from seqmon.models.base import Model
from seqmon.models.fitting import Fit, fit_model, fit_warnings, standard_errors
from seqmon.models.units import median
from seqmon.monitoring import calibration
from seqmon.monitoring.bootstrap import Progress
from seqmon.monitoring.memory import KEPT_HISTORY, NO_TIME, Position, Window
from seqmon.monitoring.monitor import Monitor
from seqmon.monitoring.signals import Signal, chosen_signals, monitored_model, train
from seqmon.options import MonitorOptions
from seqmon.options.groups import KEPT_RECENT
from seqmon.retrospective.cusum import score_cusum
from seqmon.tabular import Table
from seqmon.transforms import Observed, Transform

UNSTABLE_BELOW = 0.05
# A history shorter than this many times the series' memory has seen too few of its swings.
FEW_MEMORIES = 10


def _horizon(options: MonitorOptions, n: int) -> int | None:
    if options.horizon_ratio is None:
        return options.horizon
    rows = math.floor(min(options.horizon_ratio * n, 2.0**62) + 1e-6)
    if rows < 1:
        raise UsageError(f"--horizon-ratio {options.horizon_ratio:g} of {n} observations is less than one; raise it")
    return rows


def _trained_signals(fit: Fit, history: Floats, options: MonitorOptions, warnings: list[str]) -> list[Signal]:
    model, data = monitored_model(fit.model, options), fit.units.standardise(history)
    signals = []
    for name in chosen_signals(model, options):
        signal = train(model, name, fit.theta, data, options)
        if signal.dropped:
            warnings.append(
                f"in the history, {', '.join(signal.dropped)} of the {name} signal is constant or follows from "
                "the other components, so it is not watched; remove redundant columns or simplify the model"
            )
        if len(signal.detector.whitener):
            signals.append(signal)
    if not signals:
        raise FitError("nothing is left to watch: no chosen signal varies in the history; change --signal or --params")
    return signals


def _test_history(monitor: Monitor, history: Floats, times: Ints | None) -> None:
    test = score_cusum(monitor.fit, history, long_run=monitor.options.covariance == "hac" or None)
    row = test.change_row
    last_old, first_new = (monitor.time_text(NO_TIME if times is None else times[each]) for each in (row - 1, row))
    monitor.history_test = {
        "statistic": test.statistic,
        "pvalue": test.pvalue,
        "change_row": row,
        "change_time": last_old,
        "stable": test.pvalue >= UNSTABLE_BELOW,
    }
    if test.pvalue < UNSTABLE_BELOW:
        remedy = (
            f"--start {first_new} would avoid it" if first_new else f"drop the first {row} observations to avoid it"
        )
        monitor.warnings.append(
            f"the history is not stable (p = {test.pvalue:.2g}): it seems to change after "
            f"{last_old or f'observation {row}'}, which makes alarms unreliable; {remedy}"
        )


def _correlation_warnings(monitor: Monitor, history: Floats) -> list[str]:
    """Serial correlation that the model leaves out is the commonest cause of false alarms."""
    model = monitor.fit.model
    if model.has_correlated_psi or monitor.options.covariance == "hac" or "residual" not in model.signals:
        return []
    residuals = monitor.fit.psi("residual", history[-KEPT_HISTORY:])[0]
    signs = np.sign(residuals - median(residuals))
    signs -= signs.mean()
    correlation = signs[1:] @ signs[:-1] / max(signs @ signs, 1.0)
    # A volatility model's signals hardly feel a correlated mean, unless the series is no returns at all.
    if correlation < max(3.5 / math.sqrt(len(signs)), 0.4 if model.is_volatility else 0.05):
        return []
    remedy = (
        "--transform log-return or diff, or --arma 1,0"
        if model.is_volatility
        else "--model ar, --transform diff or --covariance hac"
    )
    return [
        f"neighbouring observations are alike (correlation {correlation:.2f}) in a way that {model.label} does not "
        f"describe, so false alarms will be more common than the level says; try {remedy}"
    ]


def _boundary_warnings(monitor: Monitor) -> list[str]:
    model, found, warnings = monitor.fit.model, monitor.calibration, []
    memory = model.memory(monitor.fit.theta)
    if model.advised_rows <= monitor.n < FEW_MEMORIES * memory:
        warnings.append(
            f"the history is short for a series this persistent (its swings last about {memory:.0f} observations), "
            "so only large or long changes will be detected; use a longer one if you can"
        )
    if found.failed > 0.05 * found.replicates:
        warnings.append(
            f"{found.failed} of the {found.replicates} simulated histories could not be fitted, so the boundary "
            "is uncertain; a longer history would help"
        )
    if found.extrapolated:
        warnings.append(
            f"{found.replicates} simulated runs are too few to measure a level of {monitor.options.level:.3g}, so the "
            "boundary is extrapolated and its level is approximate; "
            f"--replicates {math.ceil(1.5 * calibration.TAIL_RUNS / monitor.options.level)} would measure it"
        )
    return warnings


def train_monitor(
    model: Model,
    history: Floats,
    times: Ints | None,
    clock: Clock | None,
    transform: Transform,
    position: Position,
    options: MonitorOptions,
    progress: Progress | None = None,
) -> Monitor:
    """`history` is already transformed; `transform` and `position` stand at its end."""
    chosen_signals(model, options)
    model.param_indices(options.params)
    expect_heavy_work()
    fit, n = fit_model(model, history), len(history)
    warnings, horizon = fit_warnings(fit, n), _horizon(options, n)
    settled = replace(options, calibration=calibration.chosen_method(model, fit.theta, n, options))
    with np.errstate(all="ignore"):
        signals = _trained_signals(fit, history, settled, warnings)
    if settled.calibration == "bootstrap":
        boundaries = calibration.bootstrap(fit, history, signals, horizon, settled, progress)
    else:
        boundaries = calibration.asymptotic(signals, n, horizon, options)
    long_run = options.covariance == "hac" or (options.covariance is None and model.has_correlated_psi)
    windows = (
        Window(KEPT_HISTORY, history, times),
        Window(KEPT_RECENT, history[:0]),
        Window(KEPT_RECENT, np.empty((0, len(signals)))),
    )
    errors = partial(standard_errors, fit, history, long_run)
    monitor = Monitor(
        fit, options, n, horizon, signals, boundaries, transform, position, *windows, errors, clock, warnings
    )
    _test_history(monitor, history, times)
    monitor.warnings += _correlation_warnings(monitor, history) + _boundary_warnings(monitor)
    return monitor


def fit_observed(
    model: Model, observed: Observed, options: MonitorOptions, source: dict[str, Any], progress: Progress | None = None
) -> Monitor:
    """Train on the observations of a table. A RowError counts the table's rows."""
    table: Table = observed.table
    with observed.locating_errors():
        position = Position.after(table.values, table.times)
        monitor = train_monitor(
            model, observed.values, observed.times, table.clock, observed.transform, position, options, progress
        )
    monitor.source = source
    monitor.warnings[:0] = observed.warnings
    return monitor


def refit(old: Monitor, rows: int) -> Monitor:
    """A monitor like `old`, with the latest observations as its history."""
    history, times = old.recent.values[-rows:].copy(), old.recent.times[-rows:]
    monitor = train_monitor(old.fit.model, history, times, old.clock, old.transform, old.position, old.options)
    monitor.source, monitor.rows_before = old.source, old.last_row - rows
    return monitor
