"""After an alarm: when the change came, and what it was."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from seqmon.errors import SeqmonError
from seqmon.models.fitting import fit_model
from seqmon.monitoring.results import Alarm
from seqmon.retrospective.comparison import compare, unit_of
from seqmon.retrospective.cusum import bridge, score_cusum

if TYPE_CHECKING:
    from seqmon.monitoring.monitor import Monitor


def _last_old_row(monitor: "Monitor", alarm: Alarm, data: np.ndarray) -> int:
    """How many of the kept rows came before the change, which is after the history and before the alarm."""
    fit, first = monitor.fit, len(monitor.history)
    if monitor.options.locate == "bridge":
        try:
            return first + int(score_cusum(fit_model(fit.model, data), data).path[first - 1 : -1].argmax())
        except SeqmonError:
            pass
    signal = next(each for each in monitor.signals if each.name == alarm.signal)
    psi = replace(fit, model=signal.model).psi(alarm.signal, data)
    watched = np.flatnonzero(signal.detector.whitener.any(axis=0)).tolist()
    squares, _ = bridge(psi, watched, 1)
    share = np.arange(1, len(squares)) / len(squares)
    # Dividing by the bridge's variance makes this the least-squares break, which does not lean to the middle.
    return first + int((squares[:-1] / (share * (1 - share)))[first - 1 - fit.model.warmup :].argmax())


def explain(monitor: "Monitor", alarm: Alarm) -> Alarm:
    data = np.concatenate([monitor.history.values, monitor.recent.values])
    times = np.concatenate([monitor.history.times, monitor.recent.times])
    split = _last_old_row(monitor, alarm, data)
    comparison = compare(monitor.fit, data[:split], data[split:], unit_of(monitor.transform.kind, times))
    row, time, summary = monitor.last_row - (len(data) - split), times[split - 1], comparison.sentence
    if monitor.k > len(monitor.recent) and split - len(monitor.history) < len(monitor.recent) // 50:
        summary += f"; the change may be older than the {len(monitor.recent):,} observations kept"
        split = len(monitor.history) + 1
        row, time = monitor.last_row - (len(data) - split), times[split - 1]
    return replace(
        alarm,
        change_row=row,
        change_time=monitor.time_text(time),
        before=comparison.before,
        after=comparison.after,
        summary=summary,
    )
