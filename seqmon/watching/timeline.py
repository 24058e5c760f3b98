"""A standing watch from its first row to its last, for a picture. It thins out as it grows."""

from dataclasses import dataclass, field

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.clock import NO_TIME
from seqmon.monitor.episodes import Episode
from seqmon.monitor.monitor import Monitor
from seqmon.monitor.results import Alarm, Path, Settled

MOST_POINTS = 40_000
MOST_EPISODES = 5_000

POINT = np.dtype([("row", "i8"), ("time", "i8"), ("low", "f8"), ("high", "f8"), ("total", "f8"), ("nearness", "f8")])
"""A stretch of observations that ends at `row`: their range, their sum, and the detector's peak over its boundary."""


def _thinned(points: np.ndarray, stride: int) -> np.ndarray:
    starts = np.arange(0, len(points), stride)
    merged = points[np.minimum(starts + stride, len(points)) - 1]
    for name, merge in (("low", np.minimum), ("high", np.maximum), ("total", np.add), ("nearness", np.fmax)):
        merged[name] = merge.reduceat(points[name], starts)
    return merged


@dataclass
class Timeline:
    episodes: list[Episode]
    parts: list[np.ndarray] = field(default_factory=list)
    count: int = 0
    stride: int = 1

    @classmethod
    def of(cls, monitor: Monitor) -> "Timeline":
        """It starts with the rows and the episodes that the monitor remembers."""
        assert monitor.standing
        timeline = cls([Episode(list(each.alarms), each.settled) for each in monitor.standing.episodes])
        history = monitor.history
        recent = monitor.recent
        if len(recent) == monitor.k:
            timeline._add(monitor.n, history.values[:, 0], history.times, np.nan)
        if len(recent):
            timeline._add(monitor.last_row, recent.values[:, 0], recent.times, monitor.trace.values.max(axis=1))
        return timeline

    def _add(self, last_row: int, values: Floats, times: Ints | None, nearness: Floats | float) -> None:
        points = np.empty(len(values), POINT)
        points["row"] = np.arange(last_row - len(values), last_row) + 1
        points["time"] = NO_TIME if times is None else times
        points["nearness"] = nearness
        for name in ("low", "high", "total"):
            points[name] = values
        self.parts.append(_thinned(points, self.stride))
        self.count += len(self.parts[-1])
        if self.count > MOST_POINTS:
            self.parts = [_thinned(self.points(), 2)]
            self.count = len(self.parts[0])
            # Rows that come one at a time must not double it each time.
            self.stride = max(int(self.parts[0]["row"][-1] - self.parts[0]["row"][0]) // self.count, 1)

    def extend(self, monitor: Monitor, path: Path) -> None:
        _, detector, boundary = path.nearest
        self._add(monitor.last_row, path.values[:, 0], path.times, detector / boundary)
        for event in path.events:
            is_open = bool(self.episodes) and self.episodes[-1].settled is None
            if isinstance(event, Settled):
                self.episodes[-1].settled = event
            elif isinstance(event, Alarm) and is_open:
                self.episodes[-1].add(event)
            elif isinstance(event, Alarm):
                self.episodes = [*self.episodes[1 - MOST_EPISODES :], Episode([event])]

    def replace_last(self) -> None:
        """The last row is about to be scored again."""
        if self.stride == 1 and self.parts:
            self.parts[-1] = self.parts[-1][:-1]

    def points(self) -> np.ndarray:
        return np.concatenate(self.parts)


@dataclass(frozen=True)
class Portrait:
    """What it takes to draw one series' watch."""

    monitor: Monitor
    timeline: Timeline | None
    """Of a standing watch."""
