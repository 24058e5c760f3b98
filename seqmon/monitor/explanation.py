"""After an alarm: when the change came, and what it was."""

from dataclasses import replace

import numpy as np

from seqmon.arrays import Floats
from seqmon.monitor.onset import direction_of, last_old_row
from seqmon.monitor.record import MonitorRecord
from seqmon.monitor.results import Alarm
from seqmon.retrospective.comparison import compare, fit_if_possible, unit_of
from seqmon.retrospective.cusum import score_cusum


def _last_old_row(monitor: MonitorRecord, alarm: Alarm, data: Floats) -> int:
    """How many of the kept rows came before the change, which is after the history and before the alarm."""
    first = len(monitor.history)
    whole = fit_if_possible(monitor.fit.model, data) if monitor.options.locate == "bridge" else None
    if whole:
        return first + int(score_cusum(whole, data).path[first - 1 : -1].argmax())
    trained = next(each for each in monitor.signals if each.name == alarm.signal)
    return last_old_row(monitor.fit, trained, data, first, monitor.options)


def explain(monitor: MonitorRecord, alarm: Alarm) -> Alarm:
    data = np.concatenate([monitor.history.values, monitor.recent.values])
    times = np.concatenate([monitor.history.times, monitor.recent.times])
    split = _last_old_row(monitor, alarm, data)
    comparison = compare(monitor.fit, data[:split], data[split:], unit_of(monitor.transform.kind, times))
    summary = comparison.sentence
    direction = direction_of(monitor.fit, data, split, monitor.options)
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
        direction=direction,
    )
