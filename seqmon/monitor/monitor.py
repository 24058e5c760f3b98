"""The Monitor: a fitted model, its trained signals and their boundaries, moving along a series."""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.calibration.boundaries import Calibration
from seqmon.clock import Clock
from seqmon.detectors.cusum import boundary_shape
from seqmon.errors import RowError, SeqmonWarning
from seqmon.models.fitting import Fit, check_rows
from seqmon.monitor.memory import NO_TIME, Position, Window
from seqmon.monitor.results import Alarm, Path, Result, Step
from seqmon.monitor.revisions import differences
from seqmon.options import MonitorOptions
from seqmon.signals.trained import Signal
from seqmon.tabular import MISTYPED, Table, as_table, first_mistyped, with_time_index
from seqmon.transforms import PriceCheck, Transform

# Rows scored at once: enough to hide the interpreter, few enough to stay in the processor's cache.
BLOCK = 32_768


@dataclass(eq=False, repr=False)
class Monitor:
    """Made by `seqmon.fit` or `seqmon.load`. It stops at its alarm or horizon, and stays there."""

    fit: Fit
    options: MonitorOptions
    n: int
    horizon: int | None
    signals: list[Signal]
    calibration: Calibration
    transform: Transform
    position: Position
    history: Window
    recent: Window
    trace: Window
    """Each signal's detector at the latest monitored rows."""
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

    def __repr__(self) -> str:
        return f"<Monitor {self.fit.model.label}, n={self.n}, k={self.k}, alarm={self.alarm}>"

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
        """The k of the alarm."""
        return self.event.k if self.event else None

    @property
    def finished(self) -> bool:
        return self.event is not None or self.k == self.horizon

    def update(self, value: Any, regressors: Any = None) -> Step:
        """Take one untransformed observation. A missing one, or one after the monitor has stopped, changes nothing."""
        self._run(value, regressors, one_row=True)
        name, critical = self.signals[0].name, self.calibration.critical[0]
        return self.latest or Step(0, 0.0, critical, name, alarm=False)

    def run(self, values: Any, regressors: Any = None) -> Result:
        """Take untransformed observations, up to the alarm or the horizon."""
        paths = self._run(values, regressors, one_row=False)
        return Result(self.event, paths)

    def _unseen(self, table: Table) -> Table:
        """The rows that, by their times, the monitor has not had."""
        position = self.position
        if table.times is None or position.last_time is None:
            return table
        first, stop = (int(table.times.searchsorted(position.last_time, side)) for side in ("left", "right"))
        seen = stop if table.clock == Clock("date") else min(first + position.ties, stop)
        if first == 0 < stop and table.clock != Clock("date"):
            # Ticks may share a time, so only their values tell a repeat from a continuation.
            compared = min(seen, len(position.tail))
            if not np.array_equal(table.values[:seen][-compared:], position.tail[-compared:]):
                seen = 0
        if seen and differences(self, table.values[:seen], table.times[:seen]).foreign:
            warnings.warn(
                "past values differ from those that the monitor has had; is it the same series?", SeqmonWarning, 4
            )
        # Prices may have been rescaled, so the next return starts from this table's own, if it reaches that far.
        if first < len(table.values):
            self.transform.anchor(table.values[:seen])
        return table.part(slice(seen, None))

    def _run(self, values: Any, regressors: Any, one_row: bool) -> list[Path]:
        missing = self.source.get("missing", "skip")
        if not one_row:
            values, regressors = with_time_index(values), with_time_index(regressors)
        table = self._unseen(as_table(values, regressors, self.fit.model.columns, missing, one_row, self.clock))
        self.clock = table.clock or self.clock
        paths, first, transform = [], 0, self.transform.copy()
        # Faulting in a fresh page for every few hundred results would take a third of the time. One large
        # array gets huge pages.
        room = np.empty((len(self.signals), len(table.values)))
        while first < len(table.values) and not self.finished:
            try:
                path = self.advance(table.values[first:], None if table.times is None else table.times[first:])
            except RowError as error:
                raise RowError(table.original_row(first), error.problem) from None
            if len(table.values) > BLOCK:
                kept = room[:, first : first + len(path)]
                path = replace(path, detectors=list(np.stack(path.detectors, out=kept)))
            paths.append(path)
            first += path.consumed
        for message in PriceCheck(self.clock).review(transform, table.values[:first], table.times):
            warnings.warn(message, SeqmonWarning, stacklevel=3)
        return [path for path in paths if len(path)]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the monitor, with its progress so far, as JSON."""
        from seqmon.monitor.saved import save_monitor

        save_monitor(self, path)

    def advance(self, values: Floats, times: Ints | None) -> Path:
        """Take some of these finite rows: a block, or those up to the alarm, the horizon or a bad row.

        A bad row raises RowError once it is the first, so the rows before it still count.
        """
        values = values[:BLOCK][: self._plausible_rows(None if times is None else times[:BLOCK])]
        observations, rows = self.transform.apply(values)
        observations = observations[: None if self.horizon is None else self.horizon - self.k]
        try:
            detectors = self._detect(observations)
        except RowError as error:
            bad = int(rows[error.index])
            if bad == 0:
                raise RowError(0, error.problem) from None
            return self.advance(values[:bad], times)
        critical, gamma = self.calibration.critical, self.options.gamma
        shape = boundary_shape(gamma, self.n, self.k, len(observations)) if gamma else None
        count = len(observations)
        for path, limit in zip(detectors, critical, strict=True):
            crossed = path[:count] > (limit if shape is None else limit * shape[:count])
            count = int(crossed.argmax()) + 1 if crossed.any() else count
        consumed = int(rows[count - 1]) + 1 if count else len(values)
        kept_times = None if times is None else times[:count] if consumed == count else times[rows[:count]]
        names = tuple(each.name for each in self.signals)
        detectors, shape = [path[:count] for path in detectors], None if shape is None else shape[:count]
        result = Path(self.k + 1, kept_times, observations[:count], names, detectors, critical, shape, consumed)
        self._move_past(values[:consumed], None if times is None else times[:consumed], result.values, kept_times)
        self.trace.extend(np.stack([path[-self.trace.capacity :] for path in detectors], axis=1), None)
        self.k += count
        if count:
            self.latest = step = result.step(-1)
            if step.alarm:
                time = self.time_text(self.recent.times[-1])
                self.event = self._explained(Alarm(step.k, time, step.signal, step.detector, step.boundary))
        return result

    def _plausible_rows(self, times: Ints | None) -> int | None:
        wrong = first_mistyped(times, self.position.last_time, self.clock)
        if wrong == 0:
            raise RowError(0, MISTYPED)
        return wrong

    def _detect(self, observations: Floats) -> list[Floats]:
        """Each signal's detector path. On a RowError the signals are as they were."""
        if not len(observations):
            return [np.empty(0) for _ in self.signals]
        check_rows(self.fit.model, observations)
        before = [(each.state.copy(), each.detector.sums.copy()) for each in self.signals]
        with np.errstate(all="ignore"):
            data = self.fit.units.standardise(observations)
            detectors = [each.advance(data, self.n, self.k) for each in self.signals]
        # A sum that has once been infinite or NaN stays so, which makes the last row the only one to check.
        if all(path[-1] < np.inf for path in detectors):
            return detectors
        for each, (state, sums) in zip(self.signals, before, strict=True):
            each.state, each.detector.sums = state, sums
        bad = int(np.argmin(np.isfinite(detectors).all(axis=0)))
        raise RowError(bad, f"{observations[bad, 0]:g} is too extreme for the model to score; correct it")

    def _move_past(self, values: Floats, times: Ints | None, observations: Floats, their_times: Ints | None) -> None:
        self.transform.anchor(values)
        self.position.advance(values, times)
        self.recent.extend(observations, their_times)

    def collect(self, values: Floats, times: Ints | None, most: int) -> int:
        """After the alarm, keep up to `most` more observations for a refit. Returns the rows used up."""
        values = values[: self._plausible_rows(times)]
        observations, rows = self.transform.apply(values)
        observations, rows = observations[:most], rows[:most]
        try:
            check_rows(self.fit.model, observations)
        except RowError as error:
            raise RowError(int(rows[error.index]), error.problem) from None
        used = int(rows[-1]) + 1 if len(rows) == most else len(values)
        if times is None:
            self._move_past(values[:used], None, observations, None)
        else:
            self._move_past(values[:used], times[:used], observations, times[rows])
        self.rows_after += len(rows)
        return used

    @property
    def last_row(self) -> int:
        """The number of the latest observation, history included."""
        return self.rows_before + self.n + self.k + self.rows_after

    def time_text(self, time: int) -> str | None:
        return None if self.clock is None or time == NO_TIME else self.clock.text(time)

    def _explained(self, alarm: Alarm) -> Alarm:
        try:
            from seqmon.monitor.explanation import explain

            with np.errstate(all="ignore"):
                return explain(self, alarm)
        except Exception as error:  # Whatever went wrong, the alarm itself stands.
            return replace(alarm, summary=f"the change could not be dated ({error})")
