"""All that a monitor knows. Whatever only reads a monitor takes this, and so need not import the Monitor."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.calibration.boundaries import Calibration
from seqmon.clock import Clock
from seqmon.cycles.positions import STEP_ROWS
from seqmon.models.fitting import Fit
from seqmon.monitor.episodes import StandingState
from seqmon.monitor.memory import NO_TIME, Position, Window
from seqmon.monitor.results import Alarm, Step
from seqmon.options import MonitorOptions
from seqmon.signals.trained import TrainedSignal
from seqmon.transforms import Transform


@dataclass(eq=False, repr=False)
class MonitorRecord:
    fit: Fit
    options: MonitorOptions
    n: int
    horizon: int | None
    signals: list[TrainedSignal]
    calibration: Calibration
    transform: Transform
    position: Position
    history: Window
    recent: Window
    trace: Window
    """Each signal's detector at the latest monitored rows; for a standing watch, over its boundary at the time."""
    find_stderr: Callable[[], dict[str, float | None]]
    clock: Clock | None = None
    warnings: list[str] = field(default_factory=list)
    history_test: dict[str, Any] | None = None
    source: dict[str, Any] = field(default_factory=dict)
    """How the history was read, for whoever reads the rows after it."""
    rows_before: int = 0
    """Observations before the history, once a monitor has been refitted after an alarm."""
    k: int = 0
    rows_after: int = 0
    """Observations collected since the alarm."""
    latest: Step | None = None
    event: Alarm | None = None
    """The alarm that stopped it. A standing watch never stops, and keeps its alarms in `standing`."""
    standing: StandingState | None = None
    choice: dict[str, str] | None = None
    """What `--model auto` chose: a `sentence`, and the `flags` that would pin it."""

    def observations(self, values: Floats, times: Ints | None) -> tuple[Floats, Ints]:
        """Those in the next rows, as the model takes them, and the index of the row of each."""
        model = self.fit.model
        observations, rows = self.transform.apply(values)
        if model.width == len(model.columns):
            return observations, rows
        earlier = np.concatenate([self.history.values[-STEP_ROWS:], self.recent.values[-STEP_ROWS:]])[-STEP_ROWS:]
        return model.placed(observations, None if times is None else times[rows], self.clock, earlier), rows

    @property
    def params(self) -> dict[str, float]:
        """The estimates, in the units of the transformed data."""
        return self.fit.params

    @cached_property
    def stderr(self) -> dict[str, float | None]:
        return self.find_stderr()

    @property
    def boundary(self) -> dict[str, float]:
        """Each signal's critical value."""
        return {each.name: critical for each, critical in zip(self.signals, self.calibration.critical, strict=True)}

    @property
    def alarm(self) -> int | None:
        """The k of the alarm; for a standing watch, of its latest."""
        if self.standing and self.standing.episodes:
            return self.standing.episodes[-1].alarms[-1].k
        return self.event.k if self.event else None

    @property
    def finished(self) -> bool:
        return self.event is not None or self.k == self.horizon

    @property
    def last_row(self) -> int:
        """The number of the latest observation, history included."""
        return self.rows_before + self.n + self.k + self.rows_after

    @property
    def trained_counts(self) -> tuple[int, int]:
        """How many observations the signals have learnt from, and how many they have seen since."""
        if self.standing is None:
            return self.n, self.k
        return self.standing.trained_rows, self.last_row - self.standing.trained_at

    @property
    def rows_allowed(self) -> int | None:
        """How many more observations the signals may take as they are: up to the horizon, or the next review."""
        if self.standing is not None:
            return self.standing.next_review - self.last_row
        return None if self.horizon is None else self.horizon - self.k

    def time_text(self, time: int) -> str | None:
        return None if self.clock is None or time == NO_TIME else self.clock.text(time)

    def boundary_shape(self, k: int, rows: int) -> Floats | None:
        """The boundary at k + 1, k + 2, ..., per unit of critical value; None where it is flat."""
        return self.signals[0].detector.boundary_shape(self.n, k, rows)
