"""Moving a monitor along blocks of rows, up to its next event."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.errors import RowError
from seqmon.models.fitting import check_rows
from seqmon.monitor.explanation import explain
from seqmon.monitor.record import MonitorRecord
from seqmon.monitor.results import Alarm, Path, Step
from seqmon.monitor.standing.baseline import PATH_DECIMALS
from seqmon.monitor.standing.review import review
from seqmon.numerics.kernels import count_rows
from seqmon.tabular import MISTYPED, first_mistyped

# Rows scored at once: enough to hide the interpreter, few enough to stay in the processor's cache.
BLOCK = 32_768


def rows_to_alarm(detectors: Sequence[Floats], criticals: Sequence[float], shape: Floats | None) -> int | None:
    """The rows up to the first that passes a boundary, if one does."""
    count = None
    for path, critical in zip(detectors, criticals, strict=True):
        # No boundary ever falls, so most blocks are cleared by their first row's.
        if not len(path) or path.max() <= critical * (1.0 if shape is None else shape[0]):
            continue
        boundary = critical if shape is None else critical * shape[:count]
        crossed = path[:count] > boundary
        if crossed.any():
            count = int(crossed.argmax()) + 1
    return count


class Scorer(MonitorRecord):
    """A monitor without its ways in from Python: it takes rows that have been read and are known to be new."""

    explains = True
    """Whether an alarm is dated and described, which a study of thousands of them can do without."""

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
        count = rows_to_alarm(detectors, self.calibration.critical, shape) or len(observations)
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
            return replace(path, events=(self._stop_at(step),))
        return path

    def _stop_at(self, step: Step) -> Alarm:
        when = self.time_text(self.recent.times[-1])
        alarm = Alarm(step.k, when, step.signal, step.detector, step.boundary)
        self.event = self._explained(alarm) if self.explains else alarm
        return self.event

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
        observations = observations[:most]
        rows = rows[:most]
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
