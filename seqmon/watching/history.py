"""From the rows that a reader delivers to a fitted monitor, or to the result of a test."""

from dataclasses import dataclass, replace

import numpy as np

from seqmon.calibration.bootstrap import Progress
from seqmon.errors import DataError, FitError, Grave, LineError, Warn
from seqmon.input import Layout, Rows
from seqmon.models.base import Model
from seqmon.models.registry import create_model, refuse_idle_options
from seqmon.monitor.intake import naming_lines
from seqmon.monitor.monitor import Monitor
from seqmon.monitor.refusals import refused_rows
from seqmon.monitor.standing import first_rows
from seqmon.options import ModelOptions, MonitorOptions, Options
from seqmon.retrospective.results import TestResult
from seqmon.tabular import Table
from seqmon.transforms import Observed

# Each failure makes the next history half as long again.
MOST_FAILURES = 8


def model_for(options: Options, chosen: ModelOptions, layout: Layout) -> Model:
    if options.own_model is None:
        return create_model(chosen, layout.columns)
    model = options.own_model.create(chosen, layout.columns)
    refuse_idle_options(type(model), chosen)
    return model


def rows_wanted(rows: Rows, layout: Layout, options: Options, failures: int = 0) -> int:
    """For a standing watch's first history."""
    return first_rows(rows.values, rows.times, options.model, failures, layout.columns[0])


def _without_refused(model: Model, observed: Observed, where: str) -> Observed:
    """For --bad-rows skip. If they are many, they stay, and the first is an error."""
    refused = refused_rows(model, observed.values, most=len(observed.values) // 2)
    if not refused or len(refused) >= len(observed.values) // 2:
        return observed
    first, problem = next(iter(refused.items()))
    when = observed.time_text(first) or f"observation {first + 1}"
    warning = f"{where}: skipped {len(refused):,} bad row(s) of the history, the first at {when}: {problem}"
    kept = np.delete(np.arange(len(observed.values)), list(refused))
    return replace(
        observed, values=observed.values[kept], rows=observed.rows[kept], warnings=[*observed.warnings, warning]
    )


def _share_of(options: Options) -> MonitorOptions:
    """Under Bonferroni's rule, each series has its share of the false alarms."""
    whole = options.monitor
    if not options.shares_false_alarms:
        return whole
    if whole.false_alarm_every:
        return replace(whole, false_alarm_every=whole.false_alarm_every.times(options.sharers))
    return replace(whole, level=whole.level / options.sharers)


@dataclass(frozen=True)
class TooYoung:
    """A series that a standing watch cannot fit yet."""

    wanted: int
    reason: str | None
    """Why the rows so far would not do."""


@dataclass(frozen=True)
class Loaded:
    """A series in memory, with all that is needed to fit or test it in another process.

    Its methods import what they use, since a daily run calls none of them and should not pay for that.
    """

    where: str
    rows: Rows
    layout: Layout
    options: Options
    is_open_ended: bool = False
    """A standing watch is to choose how many of the rows are its history."""

    def _table(self) -> Table:
        layout = self.layout
        return Table(self.rows.values, layout.columns, layout.watched, self.rows.times, layout.clock)

    def _observe(self, note: Warn) -> tuple[Model, Observed]:
        from seqmon.choice import model_and_observations, observations_for

        layout = self.layout
        options = self.options
        requested = options.reading.transform
        table = self._table()
        if options.own_model is None:
            renews = options.monitor.false_alarm_every is not None
            model, observed = model_and_observations(table, options.model, requested, options.history, renews=renews)
        else:
            model = model_for(options, options.model, layout)
            observed = observations_for(model, table, requested, options.history)
        if observed.note:
            note(observed.note)
        return model, observed

    def _source(self) -> dict[str, object]:
        options = self.options
        source = {
            "layout": self.layout.to_dict(),
            "missing": options.reading.missing,
            "bad_rows": options.reading.bad_rows,
            "given": options.fitting_choices(),
            **vars(options.history),
        }
        if options.shares_false_alarms:
            source["family_level"] = options.monitor.level
        return source

    def fit(self, note: Warn, progress: Progress | None = None) -> Monitor:
        from seqmon.monitor.training import fit_observed

        with naming_lines(self.where, self.rows, self.layout):
            model, observed = self._observe(note)
            whole = len(observed.values)
            if self.options.reading.bad_rows == "skip":
                observed = _without_refused(model, observed, self.where)
            monitor = fit_observed(model, observed, _share_of(self.options), self._source(), progress)
        monitor.position.skipped = whole - len(observed.values)
        return monitor

    def fit_first_rows(self, note: Warn) -> Monitor | TooYoung:
        """A standing watch's first fit. Where one history cannot be fitted, it tries a longer one."""
        reason = None
        for failures in range(MOST_FAILURES):
            wanted = rows_wanted(self.rows, self.layout, self.options, failures)
            if wanted > len(self.rows):
                return TooYoung(wanted, reason)
            notes: list[str] = []
            try:
                monitor = replace(self, rows=self.rows[:wanted]).fit(notes.append)
            except LineError:
                raise
            except (DataError, FitError) as error:
                reason = str(error)
                continue
            for message in notes:
                note(message)
            return monitor
        raise FitError(str(reason))

    def analyse(self, note: Warn) -> tuple[TestResult, Observed]:
        from seqmon.choice import with_lines_chosen
        from seqmon.retrospective.report import analyse

        options, choice = with_lines_chosen(self._table(), self.options)
        if choice:
            note(choice)
        test = options.test
        if options.shares_false_alarms:
            test = replace(test, level=test.level / options.sharers)

        def model_at(alpha: float) -> Model:
            return model_for(options, replace(model.options, alpha=alpha), self.layout)

        with naming_lines(self.where, self.rows, self.layout):
            model, observed = replace(self, options=options)._observe(note)
            return analyse(model_at, observed, test), observed


def warnings_of(monitor: Monitor, quiet: bool) -> list[str]:
    """`quiet` drops a fit's doubts about the model, but not those about the data."""
    return [each for each in monitor.warnings if isinstance(each, Grave) or not quiet]
