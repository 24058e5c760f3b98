"""From a history to a Monitor that is ready for the next row."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.calibration import boundaries as calibration
from seqmon.calibration.bootstrap import Progress
from seqmon.clock import Clock
from seqmon.errors import Grave, RowError, UsageError
from seqmon.models.base import Model
from seqmon.models.fitting import Fit, fit_model, fit_warnings, standard_errors
from seqmon.monitor.advice import advice, history_test
from seqmon.monitor.memory import KEPT_HISTORY, Position, Window
from seqmon.monitor.monitor import Monitor
from seqmon.monitor.standing.baseline import Baseline
from seqmon.monitor.standing.renewal import first_baseline
from seqmon.numerics.kernels import expect_heavy_work
from seqmon.options import MonitorOptions
from seqmon.options.monitor import KEPT_RECENT
from seqmon.signals.trained import chosen_signals, train_signals
from seqmon.tabular import MISTYPED, Table, first_mistyped
from seqmon.transforms import Observed, Transform


def _horizon(options: MonitorOptions, n: int) -> int | None:
    if options.horizon_ratio is None:
        return options.horizon
    rows = math.floor(min(options.horizon_ratio * n, 2.0**62) + 1e-6)
    if rows < 1:
        raise UsageError(f"--horizon-ratio {options.horizon_ratio:g} of {n} observations is less than one; raise it")
    return rows


def _fixed_baseline(
    fit: Fit, history: Floats, options: MonitorOptions, is_differenced: bool, progress: Progress | None
) -> Baseline:
    n = len(history)
    horizon = _horizon(options, n)
    settled = replace(options, calibration=calibration.chosen_method(fit.model, fit.theta, n, options))
    signals, left_out = train_signals(fit, history, settled, is_differenced)
    boundaries = calibration.calibrate(fit, history, signals, horizon, settled, progress)
    return Baseline(fit, signals, boundaries, fit_warnings(fit, n) + left_out)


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
    is_standing = options.false_alarm_every is not None
    if not (is_standing or calibration.needs_no_simulation(model, options)):
        expect_heavy_work()
    fit = fit_model(model, history)
    n = len(history)
    standing = None
    if is_standing:
        baseline, standing = first_baseline(fit, history, times, options, transform.takes_differences)
    else:
        baseline = _fixed_baseline(fit, history, options, transform.takes_differences, progress)
    long_run = options.covariance == "hac" or (options.covariance is None and model.has_correlated_psi)
    monitor = Monitor(
        fit=baseline.fit,
        options=options,
        n=n,
        horizon=_horizon(options, n),
        signals=baseline.signals,
        calibration=baseline.calibration,
        transform=transform,
        position=position,
        history=Window(KEPT_HISTORY, history, times),
        recent=Window(KEPT_RECENT, history[:0]),
        trace=Window(KEPT_RECENT, np.empty((0, len(baseline.signals)))),
        find_stderr=partial(standard_errors, fit, history, long_run),
        clock=clock,
        warnings=baseline.warnings,
        standing=standing,
    )
    if is_standing:
        # Its first history is soon replaced, so only doubts about the model itself are worth telling.
        monitor.warnings += [each for each in advice(monitor) if isinstance(each, Grave)]
        return monitor
    monitor.history_test, instability = history_test(monitor, history, times)
    monitor.warnings += instability + advice(monitor)
    return monitor


def fit_observed(
    model: Model, observed: Observed, options: MonitorOptions, source: dict[str, Any], progress: Progress | None = None
) -> Monitor:
    """Train on the observations of a table. A RowError counts the table's rows."""
    table: Table = observed.table
    wrong = first_mistyped(table.times, None, table.clock)
    if wrong is not None:
        raise RowError(table.original_row(wrong), MISTYPED)
    with observed.locating_errors():
        position = Position.after(table.values, table.times)
        monitor = train_monitor(
            model, observed.values, observed.times, table.clock, observed.transform, position, options, progress
        )
    monitor.source = source
    monitor.choice = observed.choice
    monitor.warnings[:0] = map(Grave, observed.warnings)
    return monitor


def refit(old: Monitor, rows: int) -> Monitor:
    """A monitor like `old`, with the latest observations as its history."""
    history = old.recent.values[-rows:].copy()
    times = old.recent.times[-rows:]
    monitor = train_monitor(old.fit.model, history, times, old.clock, old.transform, old.position, old.options)
    monitor.source = old.source
    monitor.choice = old.choice
    monitor.rows_before = old.last_row - rows
    return monitor
