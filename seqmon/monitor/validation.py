"""Checking a monitor that was read from a file."""

from typing import Any

import numpy as np

from seqmon.clock import Clock
from seqmon.monitor.memory import NO_TIME
from seqmon.monitor.record import MonitorRecord
from seqmon.numerics.checks import are_counts, are_numbers, is_finite, require

# Enough of the history for a model to lay out its state.
_TRIAL_ROWS = 64


def _check_fit(monitor: MonitorRecord) -> None:
    fit = monitor.fit
    transform = monitor.transform
    critical = monitor.calibration.critical
    width = len(fit.model.columns)
    require(all(isinstance(each, str) for each in fit.model.columns), "columns")
    require(is_finite(fit.units.shift, width) and is_finite(fit.units.scale, width) and fit.units.scale.all(), "units")
    require(is_finite(fit.theta, len(fit.model.param_names)) and np.isfinite(fit.user_theta).all(), "estimates")
    require(len(critical) == len(monitor.signals) > 0, "boundary")
    require(are_numbers(*critical) and min(critical) > 1e-100, "boundary")
    require(transform.kind in ("none", "log-return", "diff", "log"), "transform")
    require(are_counts(transform.width, least=1) and transform.width <= width, "transform")
    previous = transform.previous
    if previous is not None:
        require(is_finite(previous, transform.width) and transform.usable(previous[None, :]).all(), "last value")
    require(isinstance(monitor.source, dict) and isinstance(monitor.warnings, list), "notes")
    if monitor.choice is not None:
        require(all(isinstance(monitor.choice[key], str) for key in ("sentence", "flags")), "notes")


def _check_progress(monitor: MonitorRecord) -> None:
    position = monitor.position
    horizon = monitor.horizon
    require(are_counts(monitor.n, len(monitor.history), least=1), "history")
    require(are_counts(monitor.k, monitor.rows_before, monitor.rows_after, position.rows, position.ties), "counts")
    require(horizon is None or (are_counts(horizon) and monitor.k <= horizon), "horizon")
    require(isinstance(position.reported, list) and are_counts(*position.reported, least=NO_TIME), "revisions")
    kept = monitor.history.values, monitor.recent.values, monitor.trace.values, position.head, position.tail
    require(all(np.isfinite(each).all() for each in kept) and len(position.tail), "kept rows")
    require(len(monitor.recent) or not monitor.k + monitor.rows_after, "kept rows")
    require(monitor.clock is None or monitor.clock.kind in ("date", "local", "utc"), "clock")
    times = np.concatenate([monitor.history.times, monitor.recent.times])
    times = times[times != NO_TIME]
    require(position.last_time is None or are_counts(position.last_time, least=NO_TIME), "last time")
    for time in (position.last_time or 0, times.min(initial=0), times.max(initial=0)):
        Clock("utc").text(time)
    steps: list[Any] = [monitor.latest, monitor.event]
    for step in filter(None, steps):
        require(are_counts(step.k) and are_numbers(step.detector, step.boundary) and step.boundary > 0, "last step")
    alarm = monitor.event
    if alarm:
        require(isinstance(alarm.summary, str) and (alarm.change_row is None or are_counts(alarm.change_row)), "alarm")
        for estimates in filter(None, (alarm.before, alarm.after)):
            require(tuple(estimates) == monitor.fit.model.param_names and are_numbers(*estimates.values()), "alarm")


def validate(monitor: MonitorRecord) -> None:
    """Call within `decoding`, which reports whatever is raised here as damage."""
    with np.errstate(all="ignore"):
        _check_fit(monitor)
        _check_progress(monitor)
        if monitor.standing:
            monitor.standing.check(monitor.last_row)
        rows = monitor.fit.units.standardise(monitor.history.values[-_TRIAL_ROWS:])
        require(np.isfinite(rows).all(), "units")
        for signal in monitor.signals:
            signal.check(rows)
