"""A watch as a picture: the series above, and each detector against its boundary below."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np

from seqmon.monitoring.detector import boundary_shape
from seqmon.monitoring.monitor import Monitor
from seqmon.output.messages import printable
from seqmon.output.plotting.canvas import ALARM, CHANGE, SERIES, canvas, draw_series, horizontal, label, legend_above


def _draw(figure: Any, name: str, monitor: Monitor) -> None:
    history, recent, alarm = monitor.history, monitor.recent, monitor.event
    last_old = monitor.rows_before + monitor.n
    # Once the first monitored rows have been forgotten, the history would stand before a gap.
    windows = [history, recent] if monitor.last_row - len(recent) == last_old else [recent]
    data, times = (np.concatenate([getattr(each, part) for each in windows]) for part in ("values", "times"))
    rows = np.arange(monitor.last_row - len(data), monitor.last_row) + 1
    where = horizontal(times, rows)
    top, *below = figure.subplots(
        1 + len(monitor.signals), sharex=True, height_ratios=[2.2] + [1] * len(monitor.signals)
    )
    draw_series(top, where, data, monitor.fit, monitor.transform.kind)

    trace = monitor.trace.values
    traced = np.arange(last_old + monitor.k - len(trace), last_old + monitor.k) + 1 - rows[0]
    shape = boundary_shape(monitor.options.gamma, monitor.n, monitor.k - len(trace), len(trace))[traced >= 0]
    at, trace = where[traced[traced >= 0]], trace[traced >= 0]
    for axes, (signal, critical), path in zip(below, monitor.boundary.items(), trace.T, strict=True):
        axes.plot(at, path, color=SERIES, linewidth=1, label="detector")
        axes.plot(at, critical * shape, color="black", linestyle="--", linewidth=1, label="boundary")
        axes.set(ylabel=signal, ylim=(0, 1.15 * max(critical, path.max(initial=0))))
    below[0].legend(loc="upper left")
    below[-1].set_xlabel("observation" if where is rows else None)

    marks = []
    if alarm:
        marks.append((last_old + alarm.k, ALARM, "-", f"alarm {alarm.time or f'at k = {alarm.k}'} ({alarm.signal})"))
    if alarm and alarm.change_row:
        marks.insert(0, (alarm.change_row, CHANGE, ":", f"estimated change {alarm.change_time or alarm.change_row}"))
    for axes in (top, *below):
        if len(windows) > 1:
            axes.axvspan(
                where[0], where[len(history) - 1], color="0.92", zorder=0, label="history" if axes is top else None
            )
        for row, colour, style, text in marks:
            if row >= rows[0]:
                axes.axvline(where[row - rows[0]], color=colour, linestyle=style, label=text if axes is top else None)
    legend_above(top)
    verdict = printable(f"alarm; {alarm.summary}") if alarm else f"no change in {monitor.k:,} observations"
    title = f"{label(name)}, {monitor.fit.model.label}: {verdict}"
    figure.suptitle(textwrap.fill(title, 110), x=0.01, horizontalalignment="left", fontweight="bold")


def draw_watch(path: str, monitors: Mapping[str, Monitor]) -> None:
    height = 3 + 1.1 * max(len(each.signals) for each in monitors.values())
    with canvas(path, len(monitors), height) as figures:
        for figure, (name, monitor) in zip(figures, monitors.items(), strict=True):
            _draw(figure, name, monitor)
