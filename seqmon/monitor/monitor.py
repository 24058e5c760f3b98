"""The Monitor: a fitted model, its trained signals and their boundaries, moving along a series."""

import os
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.clock import Clock
from seqmon.errors import RowError, SeqmonWarning
from seqmon.models.fitting import check_rows
from seqmon.monitor.documents import encode_monitor
from seqmon.monitor.explanation import explain
from seqmon.monitor.record import MonitorRecord
from seqmon.monitor.results import Alarm, Path, Result, Step
from seqmon.monitor.revisions import differences
from seqmon.numerics.kernels import count_rows
from seqmon.storage import write_atomically
from seqmon.tabular import MISTYPED, Table, as_table, first_mistyped, with_time_index
from seqmon.transforms import PriceCheck

# Rows scored at once: enough to hide the interpreter, few enough to stay in the processor's cache.
BLOCK = 32_768


class Monitor(MonitorRecord):
    """Made by `seqmon.fit` or `seqmon.load`. It stops at its alarm or horizon, and stays there."""

    def __repr__(self) -> str:
        return f"<Monitor {self.fit.model.label}, n={self.n}, k={self.k}, alarm={self.alarm}>"

    def update(self, value: Any, regressors: Any = None) -> Step:
        """Take one untransformed observation. A missing one, or one after the monitor has stopped, changes nothing."""
        self._run(value, regressors, one_row=True)
        return self.latest or Step(0, 0.0, self.calibration.critical[0], self.signals[0].name, alarm=False)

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
        paths = []
        first = 0
        transform = self.transform.copy()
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
        write_atomically(path, encode_monitor(self))

    def advance(self, values: Floats, times: Ints | None) -> Path:
        """Take some of these finite rows: a block, or those up to the alarm, the horizon or a bad row.

        A bad row raises RowError once it is the first, so the rows before it still count.
        """
        values = values[:BLOCK][: self._plausible_rows(None if times is None else times[:BLOCK])]
        count_rows(len(values))
        observations, rows = self.transform.apply(values)
        observations = observations[: None if self.horizon is None else self.horizon - self.k]
        try:
            detectors = self._detect(observations)
        except RowError as error:
            bad = int(rows[error.index])
            if bad == 0:
                raise RowError(0, error.problem) from None
            return self.advance(values[:bad], times)
        shape = self.boundary_shape(self.k, len(observations))
        count = self._rows_to_alarm(detectors, shape)
        consumed = int(rows[count - 1]) + 1 if count else len(values)
        kept_times = None
        if times is not None:
            times = times[:consumed]
            kept_times = times if consumed == count else times[rows[:count]]
        result = Path(
            first_k=self.k + 1,
            times=kept_times,
            values=observations[:count],
            names=tuple(each.name for each in self.signals),
            detectors=[path[:count] for path in detectors],
            critical=self.calibration.critical,
            shape=None if shape is None else shape[:count],
            consumed=consumed,
        )
        self._move_past(values[:consumed], times, result.values, kept_times)
        if count:
            self._record(result)
        return result

    def _rows_to_alarm(self, detectors: list[Floats], shape: Floats | None) -> int:
        """The rows up to the first that passes a boundary; all of them if none does."""
        count = len(detectors[0])
        for path, critical in zip(detectors, self.calibration.critical, strict=True):
            boundary = critical if shape is None else critical * shape[:count]
            crossed = path[:count] > boundary
            if crossed.any():
                count = int(crossed.argmax()) + 1
        return count

    def _record(self, path: Path) -> None:
        self.trace.extend(np.stack([each[-self.trace.capacity :] for each in path.detectors], axis=1), None)
        self.k += len(path)
        step = path.step(-1)
        self.latest = step
        if step.alarm:
            time = self.time_text(self.recent.times[-1])
            self.event = self._explained(Alarm(step.k, time, step.signal, step.detector, step.boundary))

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
        before = [each.fork() for each in self.signals]
        with np.errstate(all="ignore"):
            data = self.fit.units.standardise(observations)
            detectors = [each.advance(data, self.n, self.k) for each in self.signals]
        # A path that has once been infinite or NaN stays so, which makes the last row the only one to check.
        if all(path[-1] < np.inf for path in detectors):
            return detectors
        self.signals = before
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

    def _explained(self, alarm: Alarm) -> Alarm:
        try:
            with np.errstate(all="ignore"):
                return explain(self, alarm)
        except Exception as error:  # Whatever went wrong, the alarm itself stands.
            return replace(alarm, summary=f"the change could not be dated ({error})")
