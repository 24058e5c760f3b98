"""The Monitor: a fitted model, its trained signals and their boundaries, moving along a series."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.errors import RowError, issue_warning
from seqmon.input import Frame, Layout, Rows, open_source
from seqmon.models.fitting import check_rows
from seqmon.monitor.documents import monitor_document
from seqmon.monitor.explanation import explain
from seqmon.monitor.intake import Intake, saved_layout, saved_reading
from seqmon.monitor.record import MonitorRecord
from seqmon.monitor.results import Alarm, Path, Result, Step
from seqmon.monitor.standing.baseline import PATH_DECIMALS
from seqmon.monitor.standing.review import review
from seqmon.numerics.kernels import count_rows
from seqmon.options import InputOptions
from seqmon.store.documents import encode_document, new_document
from seqmon.store.files import write_atomically
from seqmon.tabular import MISTYPED, first_mistyped

# Rows scored at once: enough to hide the interpreter, few enough to stay in the processor's cache.
BLOCK = 32_768
_FIRST_LINE = np.ones(1, np.int64)


def _plain_row(value: Any, regressors: Any, width: int) -> Floats | None:
    """One row of finite numbers without names, which needs no reader."""
    parts = [value] if regressors is None else [value, regressors]
    if not all(type(each) in (list, tuple, np.ndarray) or isinstance(each, int | float | np.number) for each in parts):
        return None
    try:
        row = np.concatenate(parts, axis=None)
    except ValueError:
        return None
    is_plain = row.dtype.kind in "fiu" and len(row) == width and np.isfinite(row).all()
    return row.astype(float)[None, :] if is_plain else None


class Monitor(MonitorRecord):
    """Made by `seqmon.fit` or `seqmon.load`. It stops at its alarm or horizon, unless it is a standing watch."""

    def __repr__(self) -> str:
        return f"<Monitor {self.fit.model.label}, n={self.n}, k={self.k}, alarm={self.alarm}>"

    def update(self, value: Any, regressors: Any = None) -> Step:
        """Take one untransformed observation. A missing one, or one after the monitor has stopped, changes nothing."""
        row = _plain_row(value, regressors, len(self.fit.model.columns))
        intake = Intake("the input", is_stream=True, has_state=False, warn=issue_warning)
        intake.caught_up = True
        if row is None:
            self._read(Frame(value, regressors, one_row=True), intake)
        else:
            self._feed(intake, Rows(row, None, _FIRST_LINE), Layout(self.fit.model.columns, self.transform.width))
        return self.latest or Step(0, 0.0, self.calibration.critical[0], self.signals[0].name, alarm=False)

    def run(self, values: Any, regressors: Any = None) -> Result:
        """Take untransformed observations, up to the alarm or the horizon. Those it has had are passed over."""
        intake = Intake("the input", is_stream=True, has_state=False, warn=issue_warning)
        paths = self._read(Frame(values, regressors, self.fit.model.is_multivariate), intake)
        alarms = [event for path in paths for event in path.events if isinstance(event, Alarm)]
        return Result(next(iter(alarms), self.event), paths)

    def _read(self, frame: Frame, intake: Intake) -> list[Path]:
        layout = saved_layout(self) or Layout(self.fit.model.columns, self.transform.width, self.clock)
        options = saved_reading(self, InputOptions())
        with open_source(frame, options, layout=layout, warn=issue_warning, note=lambda _: None) as source:
            rows = Rows.concatenate(list(source.blocks()))
        if self.finished or not len(rows):
            return []
        new = intake.new_rows(self, rows, at_end=True)
        if rows.times is None and not len(new):
            issue_warning("these values repeat those that the monitor has had, so none is new; give them times")
        return self._feed(intake, new, source.layout)

    def _feed(self, intake: Intake, rows: Rows, layout: Layout) -> list[Path]:
        intake.skips_bad_rows = self.source.get("bad_rows") == "skip"
        paths = []
        # Faulting in a fresh page for every few hundred results would take a third of the time. One large
        # array gets huge pages.
        room = np.empty((len(self.signals), len(rows))) if len(rows) > BLOCK else None

        def advance(values: Floats, times: Ints | None) -> int:
            path = self.advance(values, times)
            if room is not None and len(path.detectors) == len(room):
                kept = room[:, room.shape[1] - len(values) :][:, : len(path)]
                path = replace(path, detectors=list(np.stack(path.detectors, out=kept)))
            paths.append(path)
            return path.consumed

        while len(rows) and not self.finished:
            rows = rows[intake.feed(self, advance, rows, layout) :]
        return [path for path in paths if len(path)]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the monitor, with its progress so far, as JSON."""
        write_atomically(path, encode_document(new_document("monitor", **monitor_document(self))))

    def advance(self, values: Floats, times: Ints | None) -> Path:
        """Take some of these finite rows: a block, or those up to an event, a renewal, the horizon or a bad row.

        A bad row raises RowError once it is the first, so the rows before it still count.
        """
        allowed = self.rows_allowed
        # A standing watch stops often, and would prepare the same rows again each time.
        most = min(allowed, BLOCK) if self.standing and allowed else BLOCK
        values = values[:most][: self._plausible_rows(None if times is None else times[:most])]
        count_rows(len(values))
        observations, rows = self.observations(values, times)
        observations = observations[:allowed]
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
        return self._record(result) if count else result

    def _rows_to_alarm(self, detectors: list[Floats], shape: Floats | None) -> int:
        """The rows up to the first that passes a boundary; all of them if none does."""
        count = len(detectors[0])
        for path, critical in zip(detectors, self.calibration.critical, strict=True):
            boundary = critical if shape is None else critical * shape[:count]
            crossed = path[:count] > boundary
            if crossed.any():
                count = int(crossed.argmax()) + 1
        return count

    def _record(self, path: Path) -> Path:
        """`path` with the events of its last row."""
        self.k += len(path)
        if self.standing:
            path = review(self, path)
        trace = np.stack([each[-self.trace.capacity :] for each in path.detectors], axis=1)
        self.trace.extend(trace / path.critical if self.standing else trace, None)
        step = path.step(-1)
        self.latest = step
        if step.alarm and not self.standing:
            time = self.time_text(self.recent.times[-1])
            self.event = self._explained(Alarm(step.k, time, step.signal, step.detector, step.boundary))
            return replace(path, events=(self.event,))
        return path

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
            detectors = [each.advance(data, *self.trained_counts) for each in self.signals]
        if self.standing:
            detectors = [path.round(PATH_DECIMALS) for path in detectors]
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
        observations, rows = self.observations(values, times)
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
