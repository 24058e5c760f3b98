"""From one series' records to its rows: within the bounds, complete, in order, and each date once."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from seqmon.arrays import Ints
from seqmon.clock import DAY, time_bound
from seqmon.errors import DataError, UsageError
from seqmon.input import limits
from seqmon.input.columns import NO_TIME
from seqmon.input.layout import Layout
from seqmon.input.records import Records, Request, half_written, place
from seqmon.input.rows import Rows
from seqmon.input.skipped_rows import Tallies

_NEARLY_A_DAY = DAY * 5 // 6
_LONGEST_LATE_RUN = 100
_FEW_REPEATS = 3


@dataclass(frozen=True)
class Rules:
    """What all the series of one input share."""

    request: Request
    tallies: Tallies
    start: int | None
    end: int | None
    is_pipe: bool
    follow: bool

    @staticmethod
    def of(request: Request, is_pipe: bool, follow: bool) -> "Rules":
        options = request.options
        start = None if options.start is None else time_bound(options.start, "--start", last=False)
        end = None if options.end is None else time_bound(options.end, "--end", last=True)
        if start is not None and end is not None and start > end:
            raise UsageError("--start is after --end, which leaves no rows; swap them")
        return Rules(request, Tallies(request), start, end, is_pipe, follow)


class Sequencer:
    """A file's rows are held until `release`, to be sorted whole. Later rows pass as they come."""

    def __init__(self, rules: Rules, name: str | None = None) -> None:
        self._rules = rules
        self._label = "" if name is None else f" of {name!r:.60}"
        self.layout: Layout
        self.skipped = self.delivered = self.seen = self.held = 0
        self.past_end = False
        self._held: list[Rows] | None = None if rules.is_pipe else []
        self._seen_before = 0
        self._too_large = False
        self._starts_anew = False
        self._reached: int | None = None
        """The last time delivered from the files that this one has replaced."""
        self._last: Rows | None = None
        self._unfinished_line = 0
        self._late = self._late_run = self._conflicts = 0
        self._whole_days: int | None = 0
        """How many steps of a day or more there have been; None after a shorter one."""

    @property
    def is_holding(self) -> bool:
        return self._held is not None

    def restart(self) -> None:
        """The records that follow are those of a new file."""
        self._held, self._too_large, self._unfinished_line = [], False, 0
        self._seen_before = self.seen
        if self._last and self._last.times is not None:
            self._reached = int(self._last.times[0])
        self._last = None
        self._starts_anew = True

    def take(self, records: Records) -> Iterator[Rows]:
        """The rows before a fault are delivered before it is raised, unless they are being held."""
        if self.seen and (records.layout.clock is None) != (self.layout.clock is None):
            raise DataError(f"{self._rules.request.where} has times in one part and none in another; check the input")
        self.layout = records.layout
        self.seen += len(records)
        if records.unfinished and not self._accepts_unfinished(records):
            return
        rows, fault = self._complete(self._within_bounds(records))
        if self._held is None:
            yield from self._deliver(rows)
        elif len(rows):
            self._held.append(rows)
            self.held += len(rows)
        if fault:
            raise fault

    def release(self, too_large: bool = False) -> Iterator[Rows]:
        """Deliver what is held: sorted if it is the whole file, else only if it is in order."""
        self._too_large = too_large
        if self._held is None or self.seen == self._seen_before:
            return
        rows, self._held = Rows.concatenate(self._held), None
        if rows.times is not None and len(falls := np.flatnonzero(rows.times[1:] < rows.times[:-1])):
            if too_large:
                raise self._out_of_order(rows, int(falls[0]) + 1)
            if len(falls) > np.count_nonzero(rows.times[1:] > rows.times[:-1]):
                rows = rows.take(np.arange(len(rows))[::-1])
            rows = self._sorted(rows)
        yield from self._deliver(rows)

    def _sorted(self, rows: Rows) -> Rows:
        assert rows.times is not None
        if not len(falls := np.flatnonzero(rows.times[1:] < rows.times[:-1]) + 1):
            return rows
        self._rules.tallies.moved.add(len(falls), lambda: self._describe(rows, int(falls[0])))
        return rows.take(np.argsort(rows.times, kind="stable"))

    def _describe(self, rows: Rows | Records, at: int) -> str:
        described = place(self.layout, rows.lines[at]) + self._label
        if rows.times is None or rows.times[at] == NO_TIME or self.layout.clock is None:
            return described
        return f"{described}, {self.layout.clock.text(rows.times[at])}"

    def _accepts_unfinished(self, records: Records) -> bool:
        """A last line without its end is passed over if it is flawed, unless it is the file's oldest row."""
        if not len(records):
            return False
        self._unfinished_line = int(records.lines[-1])
        if np.isfinite(records.values).all() and (records.times is None or records.times.min() > NO_TIME):
            return True
        if self._held and (times := self._held[0].times) is not None and times[0] > times[-1]:
            return True
        self._rules.request.warn(half_written(self._rules.request.where, self._unfinished_line))
        return False

    def _within_bounds(self, records: Records) -> Records:
        start, end, times = self._rules.start, self._rules.end, records.times
        if (start is None and end is None) or not len(records):
            return records
        if times is None:
            raise DataError(
                f"{self._rules.request.where} has no times for --start and --end to go by; "
                "name their column with --time-column, or leave these options out"
            )
        outside = np.zeros(len(times), bool) if end is None else times > end
        self.past_end |= bool(outside.any())
        if start is not None:
            outside |= (times < start) & (times != NO_TIME)
        return records.take(np.flatnonzero(~outside)) if outside.any() else records

    def _complete(self, records: Records) -> tuple[Rows, DataError | None]:
        """The rows with all their values, up to the first fault."""
        rows, times = Rows(records.values, records.times, records.lines), records.times
        if not len(rows) or (np.isfinite(rows.values).all() and (times is None or times.min() > NO_TIME)):
            return rows, None
        lacking = np.asarray(~np.isfinite(rows.values).all(axis=1) | (times is not None and times == NO_TIME))
        refused = lacking if self._rules.request.options.missing == "error" else np.isinf(rows.values).any(axis=1)
        stop = int(refused.argmax()) if refused.any() else len(rows)
        counted = lacking[:stop]
        if self._held is not None and times is not None and self._reached is not None:
            counted = counted & (times[:stop] > self._reached)  # The rest were counted in the old file.
        if count := int(counted.sum()):
            self.skipped += count
            self._rules.tallies.missing.add(count, lambda: self._describe(records, int(counted.argmax())))
        return rows.take(np.flatnonzero(~lacking[:stop])), self._fault(records, stop) if stop < len(rows) else None

    def _fault(self, records: Records, at: int) -> DataError:
        line, values = int(records.lines[at]), records.values[at]
        if np.isinf(values).any():
            problem = records.faults[line, int(np.isinf(values).argmax())]
        else:
            empty = self.layout.names[int(np.isnan(values).argmax()) if np.isnan(values).any() else len(values)]
            problem = f"column {empty!r:.60} has no value; fill it in, or use --missing skip"
        return DataError(f"{self._rules.request.where}, {place(self.layout, line)}: {problem}")

    def _deliver(self, rows: Rows) -> Iterator[Rows]:
        fault = None
        if len(rows) and rows.times is not None:
            rows, fault = self._in_order(rows, rows.times)
        if len(rows):
            self.delivered += len(rows)
            self._last = rows.take(np.array([-1]))
            if self._rules.follow:
                yield replace(rows, starts_anew=self._starts_anew)
                self._starts_anew = False
            elif rows.lines[-1] == self._unfinished_line:
                yield from filter(len, (rows[:-1], replace(rows[-1:], provisional=True)))
            else:
                yield rows
        if fault:
            raise fault

    def _in_order(self, rows: Rows, times: Ints) -> tuple[Rows, DataError | None]:
        before = self._last.times if self._last and self._last.times is not None else times[:1] - 2 * DAY
        steps, fault = np.diff(times, prepend=before), None
        if steps.min() < 0:
            rows, fault = self._without_late(rows, times < np.maximum.accumulate(np.maximum(times, before)))
            assert rows.times is not None
            steps = np.diff(rows.times, prepend=before)
        else:
            self._late_run = 0
        return self._without_repeats(rows, steps), fault

    def _without_late(self, rows: Rows, late: np.ndarray) -> tuple[Rows, DataError | None]:
        """A stream may have the odd late row. If most are late it runs backwards, or one time was far ahead."""
        index, late_so_far = np.arange(len(rows)), self._late + np.cumsum(late)
        run = index - np.maximum.accumulate(np.where(late, -1 - self._late_run, index))
        backwards = (late_so_far >= 2) & (late_so_far > self.delivered + np.cumsum(~late))
        hopeless = late if self._too_large else late & (backwards | (run >= _LONGEST_LATE_RUN))
        stop = int(hopeless.argmax()) if hopeless.any() else len(rows)
        self._late, self._late_run = int(late_so_far[-1]), int(run[-1])
        if stop == len(rows):
            self._rules.tallies.late.add(int(late.sum()), lambda: self._describe(rows, int(late.argmax())))
        return rows.take(np.flatnonzero(~late[:stop])), self._out_of_order(rows, stop) if stop < len(rows) else None

    def _out_of_order(self, rows: Rows, at: int) -> DataError:
        remedy = "a stream cannot be sorted, so send the oldest row first, or name the file instead of piping it"
        if self._too_large:
            remedy = (
                f"a file of over {limits.SORTED_ROWS:,} rows or {limits.SORTED_VALUES:,} values is too large to "
                "sort here, so sort it oldest first, or narrow it with --start and --end"
            )
        elif self._rules.follow:
            remedy = "rows added to a followed file cannot be sorted, so correct the times and start again"
        return DataError(f"{self._rules.request.where}: {self._describe(rows, at)} is out of time order; {remedy}")

    def _without_repeats(self, rows: Rows, steps: Ints) -> Rows:
        """Ticks may share a time. Data is daily if it has dates, or while all its steps are of a day or more."""
        dated = self.layout.clock is not None and self.layout.clock.kind == "date"
        if not len(rows) or (self._whole_days is None and not dated):
            return rows
        repeats = steps == 0
        if not dated and self._whole_days is not None:
            days = self._whole_days + np.cumsum(steps > 0) - (self._last is None)
            finer = np.logical_or.accumulate((steps > 0) & (steps < _NEARLY_A_DAY))
            repeats &= (days >= 2) & ~finer
            self._whole_days = None if finer[-1] else int(days[-1])
        if not repeats.any():
            return rows
        previous = np.concatenate([(self._last or rows).values[:1], rows.values[:-1]])
        self._conflicts += int((repeats & (rows.values != previous).any(axis=1)).sum())
        first = self._describe(rows, int(repeats.argmax()))
        if self._conflicts > max(_FEW_REPEATS, (self.delivered + np.count_nonzero(~repeats)) / 2):
            raise DataError(
                f"{self._rules.request.where}: many rows share a date but not a value (such as {first}); use --by if "
                "they are different series, or --time-column none to take every row as it stands"
            )
        self._rules.tallies.repeated.add(int(repeats.sum()), lambda: first)
        return rows.take(~repeats)
