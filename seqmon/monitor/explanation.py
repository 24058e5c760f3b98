"""After an alarm: when the change came, and what it was."""

from dataclasses import replace

import numpy as np

from seqmon.arrays import Floats
from seqmon.models.units import robust_size
from seqmon.monitor.record import MonitorRecord
from seqmon.monitor.results import Alarm
from seqmon.retrospective.comparison import compare, fit_if_possible, unit_of
from seqmon.retrospective.cusum import bridge, evened, score_cusum
from seqmon.signals.registry import signal_values

# In robust standard deviations of the residuals.
FAR = 4.0


def _dating_values(monitor: MonitorRecord, alarm: Alarm, data: Floats) -> tuple[Floats, list[int]]:
    """The signal that dates this alarm's change best, and its components that count."""
    model = monitor.fit.model
    only_size = model.is_volatility and model.options.mean == "zero" and not any(model.options.arma)
    # Squares are ruled by their few largest values, which come well after a change. Logarithms are not.
    if only_size or alarm.signal == "surge":
        return signal_values(monitor.fit, "magnitude", data), [0]
    trained = next(each for each in monitor.signals if each.name == alarm.signal)
    fit = replace(monitor.fit, model=trained.signal.model)
    return signal_values(fit, alarm.signal, data), trained.detector.watched


def _last_old_row(monitor: MonitorRecord, alarm: Alarm, data: Floats) -> int:
    """How many of the kept rows came before the change, which is after the history and before the alarm."""
    fit = monitor.fit
    first = len(monitor.history)
    whole = fit_if_possible(fit.model, data) if monitor.options.locate == "bridge" else None
    if whole:
        return first + int(score_cusum(whole, data).path[first - 1 : -1].argmax())
    squares, _ = bridge(*_dating_values(monitor, alarm, data), 1)
    split = first + int(evened(squares)[first - 1 - fit.model.warmup :].argmax())
    return split if fit.model.is_volatility else _before_far_rows(monitor, data, split)


def _before_far_rows(monitor: MonitorRecord, data: Floats, split: int) -> int:
    """A robust signal takes the first rows of a very large change for outliers, and so dates it late."""
    residuals = monitor.fit.residuals(data)[0]
    residuals = np.concatenate([np.zeros(len(data) - len(residuals)), residuals])
    first = len(monitor.history)
    far = np.abs(residuals) > FAR * robust_size(residuals[:first])
    while split > first and far[split - 1]:
        split -= 1
    return split


def explain(monitor: MonitorRecord, alarm: Alarm) -> Alarm:
    data = np.concatenate([monitor.history.values, monitor.recent.values])
    times = np.concatenate([monitor.history.times, monitor.recent.times])
    split = _last_old_row(monitor, alarm, data)
    comparison = compare(monitor.fit, data[:split], data[split:], unit_of(monitor.transform.kind, times))
    summary = comparison.sentence
    if monitor.k > len(monitor.recent) and split - len(monitor.history) < len(monitor.recent) // 50:
        summary += f"; the change may be older than the {len(monitor.recent):,} observations kept"
        split = len(monitor.history) + 1
    return replace(
        alarm,
        change_row=monitor.last_row - (len(data) - split),
        change_time=monitor.time_text(times[split - 1]),
        before=comparison.before,
        after=comparison.after,
        summary=summary,
    )
