"""A whole standing watch as a picture: the series with every episode, above the nearness to an alarm."""

from typing import Any

import numpy as np

from seqmon.arrays import Floats
from seqmon.monitor.monitor import Monitor
from seqmon.output.plotting.canvas import ALARM, SERIES, SHADE, entitle, horizontal, label, legend_above
from seqmon.watching.timeline import Timeline

STANDING_HEIGHT = 6.0
EPISODE_OPACITY = 0.16
# More alarms than this would hide one another's dates.
MOST_DATED = 14
DATES_ROOM = 0.35
HIGHEST_NEARNESS = 1.35
_QUANTITIES = {"log-return": "log-return (%)", "diff": "difference", "log": "logarithm"}


def _prices(monitor: Monitor, points: np.ndarray) -> Floats:
    """Back from the last price, through the returns."""
    assert monitor.transform.previous is not None
    totals = np.cumsum(points["total"])
    return monitor.transform.previous[0] * np.exp(np.clip((totals - totals[-1]) / 100, -300, 300))


def _draw_range(axes: Any, where: np.ndarray, points: np.ndarray) -> None:
    ends = np.column_stack([points["low"], points["high"]]).ravel()
    axes.plot(np.repeat(where, 2), ends, color=SERIES, linewidth=0.5)


def _draw_prices(axes: Any, where: np.ndarray, prices: Floats) -> None:
    axes.plot(where, prices, color=SERIES, linewidth=0.9)
    if prices.max() > 10 * prices.min():
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:,g}")


def _make_room_above(axes: Any) -> None:
    low, high = axes.get_ylim()
    is_linear = axes.get_yscale() == "linear"
    axes.set_ylim(low, high + DATES_ROOM * (high - low) if is_linear else high * (high / low) ** DATES_ROOM)


def _draw_episodes(panels: list[Any], where: np.ndarray, rows: np.ndarray, monitor: Monitor, timeline: Timeline) -> int:
    """Returns how many alarms are shown."""

    def place(k: int) -> Any:
        return where[min(int(rows.searchsorted(monitor.n + k)), len(rows) - 1)]

    episodes = [each for each in timeline.episodes if monitor.n + each.alarms[0].k >= rows[0]]
    alarms = [alarm for each in episodes for alarm in each.alarms]
    for axes in panels:
        for number, episode in enumerate(episodes):
            end = place(episode.settled.k) if episode.settled else where[-1]
            style = {"color": ALARM, "alpha": EPISODE_OPACITY, "linewidth": 0, "zorder": 0}
            axes.axvspan(place(episode.alarms[0].k), end, label=None if number else "until it settled", **style)
        for number, alarm in enumerate(alarms):
            axes.axvline(place(alarm.k), color=ALARM, linewidth=0.8, zorder=1, label=None if number else "alarm")
    if 0 < len(episodes) <= MOST_DATED:
        _make_room_above(panels[0])
        for alarm in (each.alarms[0] for each in episodes):
            text = (alarm.time or f"k={alarm.k:,}")[:16].replace("T", " ")
            style = {"rotation": 90, "ha": "right", "va": "top", "fontsize": 8, "color": ALARM}
            panels[0].annotate(text, (place(alarm.k), 1), (-1, -2), ("data", "axes fraction"), "offset points", **style)
    return len(alarms)


def draw_standing(figure: Any, name: str, monitor: Monitor, timeline: Timeline) -> None:
    points = timeline.points()
    rows = points["row"]
    where = horizontal(np.ascontiguousarray(points["time"]), rows)
    has_prices = monitor.transform.kind == "log-return"
    ratios = [2, 1.2, 1] if has_prices else [3, 1]
    panels = list(figure.subplots(len(ratios), sharex=True, height_ratios=ratios))
    column = label(monitor.fit.model.columns[0], 25)
    if has_prices:
        _draw_prices(panels[0], where, _prices(monitor, points))
        panels[0].set_ylabel(column)
    _draw_range(panels[-2], where, points)
    panels[-2].set_ylabel(_QUANTITIES.get(monitor.transform.kind, column))
    panels[-1].plot(where, 100 * points["nearness"], color=SERIES, linewidth=0.5)
    panels[-1].axhline(100, color="black", linestyle="--", linewidth=1)
    panels[-1].set(ylabel="% of the boundary", ylim=(0, 100 * HIGHEST_NEARNESS))
    panels[-1].set_xlabel("observation" if where is rows else None)
    history = where[rows <= monitor.n]
    for axes in panels if len(history) else ():
        axes.axvspan(history[0], history[-1], color=SHADE, zorder=0, label="first history")
    count = _draw_episodes(panels, where, rows, monitor, timeline)
    legend_above(panels[0])
    figure.align_ylabels()
    watched = int(rows[-1] - max(rows[0] - 1, monitor.n))
    entitle(figure, f"{label(name)}: {count:,} alarm{'s' * (count != 1)} in {watched:,} observations")
