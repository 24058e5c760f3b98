"""Checking a monitor that was read from a file. Compiled kernels trust the shapes of their arrays."""

import copy
from typing import Any

import numpy as np

from seqmon.clock import Clock
from seqmon.models.psi import SIZE_SIGNALS, component_names, is_size_state, starting_state
from seqmon.monitor.memory import NO_TIME
from seqmon.monitor.monitor import Monitor
from seqmon.signals.trained import Signal

# Enough of the history for a model to lay out its state.
_TRIAL_ROWS = 64


def _require(condition: Any, part: str) -> None:
    if not condition:
        raise ValueError(f"its {part} cannot be right")


def _counts(*values: Any, least: int = 0) -> bool:
    return all(type(each) is int and least <= each <= 2**62 for each in values)


def _numbers(*values: Any) -> bool:
    return all(type(each) in (int, float) and abs(float(each)) < np.inf for each in values)


def _finite(array: np.ndarray, *shape: int) -> bool:
    return array.shape[: len(shape)] == shape and array.ndim == (len(shape) or 2) and bool(np.isfinite(array).all())


def _check_fit(monitor: Monitor) -> None:
    fit, transform, critical = monitor.fit, monitor.transform, monitor.calibration.critical
    width = len(fit.model.columns)
    _require(all(isinstance(each, str) for each in fit.model.columns), "columns")
    _require(_finite(fit.units.shift, width) and _finite(fit.units.scale, width) and fit.units.scale.all(), "units")
    _require(_finite(fit.theta, len(fit.model.param_names)) and np.isfinite(fit.user_theta).all(), "estimates")
    _require(len(critical) == len(monitor.signals) > 0 and _numbers(*critical) and min(critical) > 1e-100, "boundary")
    _require(transform.kind in ("none", "log-return", "diff", "log"), "transform")
    _require(_counts(transform.width, least=1) and transform.width <= width, "transform")
    if (previous := transform.previous) is not None:
        _require(_finite(previous, transform.width) and transform.usable(previous[None, :]).all(), "last value")
    _require(isinstance(monitor.source, dict) and isinstance(monitor.warnings, list), "notes")


def _check_progress(monitor: Monitor) -> None:
    position, horizon = monitor.position, monitor.horizon
    _require(_counts(monitor.n, len(monitor.history), least=1), "history")
    _require(_counts(monitor.k, monitor.rows_before, monitor.rows_after, position.rows, position.ties), "counts")
    _require(horizon is None or (_counts(horizon) and monitor.k <= horizon), "horizon")
    _require(isinstance(position.reported, list) and _counts(*position.reported, least=NO_TIME), "revisions")
    kept = monitor.history.values, monitor.recent.values, monitor.trace.values, position.head, position.tail
    _require(all(map(_finite, kept)) and len(position.tail), "kept rows")
    _require(len(monitor.recent) or not monitor.k + monitor.rows_after, "kept rows")
    _require(monitor.clock is None or monitor.clock.kind in ("date", "local", "utc"), "clock")
    times = np.concatenate([monitor.history.times, monitor.recent.times])
    times = times[times != NO_TIME]
    _require(position.last_time is None or _counts(position.last_time, least=NO_TIME), "last time")
    for time in (position.last_time or 0, times.min(initial=0), times.max(initial=0)):
        Clock("utc").text(time)
    steps: list[Any] = [monitor.latest, monitor.event]
    for step in filter(None, steps):
        _require(_counts(step.k) and _numbers(step.detector, step.boundary) and step.boundary > 0, "last step")
    if alarm := monitor.event:
        _require(isinstance(alarm.summary, str) and (alarm.change_row is None or _counts(alarm.change_row)), "alarm")
        for estimates in filter(None, (alarm.before, alarm.after)):
            _require(tuple(estimates) == monitor.fit.model.param_names and _numbers(*estimates.values()), "alarm")


def _check_signal(signal: Signal, rows: np.ndarray, n: int) -> None:
    model, detector = signal.model, signal.detector
    _require(signal.name in (*model.signals, *SIZE_SIGNALS) and detector.kind in ("cusum", "page"), "signal")
    _require(_finite(signal.theta, len(model.param_names)), "estimates")
    components, watched = len(component_names(model, signal.name)), len(detector.whitener)
    _require(watched and _finite(detector.whitener, watched, components), "detector")
    _require(_finite(detector.centre, components) and _finite(detector.sums, 3, watched), "detector")
    if signal.name in SIZE_SIGNALS:
        _require(is_size_state(signal.state), "recursion")
        return
    _require(_finite(signal.state, len(starting_state(model, signal.name, signal.theta, rows))), "recursion")
    trial = copy.copy(signal)
    trial.state, trial.detector = signal.state.copy(), copy.copy(detector)
    trial.detector.sums = detector.sums.copy()
    _require(np.isfinite(trial.advance(rows[-1:], n, 0)).all(), "recursion")


def check_sound(monitor: Monitor) -> None:
    """Call within `storage.decoding`, which reports whatever is raised here as damage."""
    with np.errstate(all="ignore"):
        _check_fit(monitor)
        _check_progress(monitor)
        rows = monitor.fit.units.standardise(monitor.history.values[-_TRIAL_ROWS:])
        for signal in monitor.signals:
            _check_signal(signal, rows, monitor.n)
