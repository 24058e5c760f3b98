"""A watch on a terminal. The monitor only hands over its latest rows; another thread draws them."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from rich import box
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from seqmon.clock import Clock
from seqmon.monitoring.monitor import Monitor
from seqmon.monitoring.results import Path, Step
from seqmon.output.listener import Listener, Outcome
from seqmon.output.messages import printable
from seqmon.output.results import shown
from seqmon.output.stream import event_sentence

RECENT_ROWS = 8
GAUGE_WIDTH = 20
SPARK_WIDTH = 60
REFRESHES_A_SECOND = 5


def _colour(nearness: float) -> str:
    return "bold red" if nearness > 1 else "yellow" if nearness > 0.75 else "green"


def _table(*headers: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for header in headers:
        numeric = header in ("k", "value", "detector", "boundary", "before", "after")
        table.add_column(header, justify="right" if numeric else "left", no_wrap=True)
    return table


def alarm_panel(event: dict[str, Any]) -> Panel:
    when = f"{event['time']}, observation {event['k']}" if event["time"] else f"observation {event['k']}"
    lines: list[RenderableType] = [
        Text(f"{'In alarm since' if event.get('latched') else 'Alarm at'} {when} of the watch", style="bold"),
        Text(
            f"The {event['signal']} detector reached {event['detector']:.3f}; its boundary is {event['boundary']:.3f}."
        ),
    ]
    if event["change_row"] is not None:
        lines.append(Text(f"The change came after {event['change_time'] or 'row ' + str(event['change_row'])}:"))
    lines.append(Text(printable(event["summary"]) + "."))
    if event["before"]:
        table = _table("parameter", "before", "after")
        for name, value in event["before"].items():
            table.add_row(
                Text(printable(name)), f"{value:.4g}", f"{event['after'][name]:.4g}" if event["after"] else "-"
            )
        lines += [Text(), table]
    return Panel(Group(*lines), title="ALARM", border_style="bold red", expand=False)


class _Screen(Listener):
    def __init__(self) -> None:
        self.console = Console(highlight=False, markup=False, emoji=False)
        self.plain = self.console.options.ascii_only
        self.live: Live | None = None

    def picture(self) -> RenderableType:
        raise NotImplementedError

    def show(self) -> None:
        if self.live is None:
            self.live = Live(console=self.console, get_renderable=self.picture, refresh_per_second=REFRESHES_A_SECOND)
            self.live.start(refresh=True)

    def close(self) -> None:
        if self.live is not None:
            self.live.stop()
            self.live = None

    def gauge(self, nearness: float) -> Text:
        filled = round(min(nearness, 1) * GAUGE_WIDTH)
        full, empty = "#." if self.plain else "█░"
        bar = full * filled + empty * (GAUGE_WIDTH - filled)
        return Text(f"{bar} {min(nearness, 9.99):4.0%}", style=_colour(nearness))


class LiveSeries(_Screen):
    """Recent rows, each signal against its boundary, and the whole run as a sparkline."""

    wants_steps = True

    def __init__(self) -> None:
        super().__init__()
        self.title = ""
        self.paths: deque[tuple[Path, Clock | None]] = deque(maxlen=RECENT_ROWS)
        self.peaks: list[float] = []
        self.rows_a_peak, self.rows_in_last = 1, 1

    def begin(self, series: str | None, monitor: Monitor) -> None:
        returns = " log-returns (%)" if monitor.transform.kind == "log-return" else ""
        horizon = f"horizon {monitor.horizon:,}" if monitor.horizon else "no horizon"
        self.title = printable(
            f"{monitor.fit.model.label} on {monitor.fit.model.columns[0]}{returns}: "
            f"history {monitor.n:,}, level {monitor.options.level:g}, {horizon}"
        )
        self.paths.clear()
        self.peaks, self.rows_a_peak, self.rows_in_last = [], 1, 1
        if not monitor.finished:
            self.show()

    def steps(self, series: str | None, path: Path, clock: Clock | None) -> None:
        self.paths.append((path, clock))
        nearness = np.max(
            [each / critical for each, critical in zip(path.detectors, path.critical, strict=True)], axis=0
        )
        self._summarise(nearness if path.shape is None else nearness / path.shape)

    def _summarise(self, nearness: np.ndarray) -> None:
        """Keep the highest value of equal stretches, doubling their length whenever the line is full."""
        peaks = list(self.peaks)
        while len(nearness):
            if self.rows_in_last == self.rows_a_peak:
                if len(peaks) == SPARK_WIDTH:
                    peaks, self.rows_a_peak = list(map(max, peaks[::2], peaks[1::2])), 2 * self.rows_a_peak
                peaks.append(0.0)
                self.rows_in_last = 0
            part, nearness = np.split(nearness, [self.rows_a_peak - self.rows_in_last])
            peaks[-1] = max(peaks[-1], float(part.max()))
            self.rows_in_last += len(part)
        self.peaks = peaks

    def picture(self) -> RenderableType:
        paths, title = list(self.paths.copy()), Text(self.title, style="bold")
        if not paths:
            return Group(title, Text("waiting for rows", style="dim"))
        recent = _table("k", "time", "value", "signal", "detector", "boundary")
        rows = [(path, clock, row) for path, clock in paths for row in range(len(path))[-RECENT_ROWS:]]
        for path, clock, row in rows[-RECENT_ROWS:]:
            step, time = path.step(row), "-" if path.times is None or clock is None else clock.text(path.times[row])
            cells = f"{step.k:,}", time, f"{path.values[row, 0]:.4g}", step.signal
            recent.add_row(
                *cells, f"{step.detector:.3f}", f"{step.boundary:.3f}", style="bold red" if step.alarm else ""
            )
        last, gauges = paths[-1][0], Table.grid(padding=(0, 2))
        for name, detector, critical in zip(last.names, last.detectors, last.critical, strict=True):
            boundary = critical * (1.0 if last.shape is None else last.shape[-1])
            gauges.add_row(name, self.gauge(detector[-1] / boundary) + Text(" of its boundary", style="none"))
        marks, spark = "_.,-~=*#" if self.plain else "▁▂▃▄▅▆▇█", Text(no_wrap=True)
        for peak in self.peaks:
            spark.append(marks[min(int(peak * 7), 7)], style=_colour(peak))
        gauges.add_row("so far", spark)
        return Group(title, Text(), recent, Text(), gauges)

    def event(self, event: dict[str, Any]) -> None:
        if event["event"] != "restart":
            self.close()
        self.console.print(alarm_panel(event) if event["event"] == "alarm" else Text(event_sentence(event)))


class LiveFleet(_Screen):
    """The series that are nearest their boundaries."""

    def __init__(self) -> None:
        super().__init__()
        self.outcomes: Sequence[Outcome] = ()

    def standing(self, outcomes: Sequence[Outcome]) -> None:
        self.outcomes = outcomes
        self.show()
        assert self.live
        # The summary that follows lists every series.
        self.live.transient = True

    def picture(self) -> RenderableType:
        ranked = sorted(self.outcomes, key=lambda each: -each.nearness)
        table, most = (
            _table("series", "status", "k", "time", "nearness to the boundary"),
            max(self.console.height - 6, 3),
        )
        for each in ranked[:most]:
            step = each.latest or Step(0, 0.0, 1.0, "", alarm=False)
            name = Text(shown(each.series), overflow="ellipsis")
            name.truncate(24)
            table.add_row(name, each.status, f"{step.k:,}", each.time or "-", self.gauge(each.nearness))
        return Group(table, Text(f"and {len(ranked) - most:,} more", style="dim")) if len(ranked) > most else table

    def event(self, event: dict[str, Any]) -> None:
        if event["event"] in ("alarm", "restart"):
            self.console.print(Text(event_sentence(event), style="bold red" if event["event"] == "alarm" else ""))
