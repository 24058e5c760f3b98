"""From the rows that a reader delivers to a fitted monitor, or to the result of a test."""

from dataclasses import dataclass, replace

import numpy as np

from seqmon.calibration.bootstrap import Progress
from seqmon.choice import model_and_observations, observations_for
from seqmon.clock import time_bound
from seqmon.errors import DataError, Grave, Warn
from seqmon.input import Layout, Rows
from seqmon.models.base import Model
from seqmon.models.registry import create_model, refuse_idle_options
from seqmon.monitor.cursor import Cursor
from seqmon.monitor.intake import LATEST_TIMES, naming_lines
from seqmon.monitor.memory import Position
from seqmon.monitor.monitor import Monitor
from seqmon.monitor.training import fit_observed
from seqmon.options import ModelOptions, MonitorOptions, Options
from seqmon.options.reading import MAX_HISTORY
from seqmon.retrospective.report import TestResult, analyse
from seqmon.tabular import Table
from seqmon.transforms import Observed, Transform, choose_transform


def _model(options: Options, chosen: ModelOptions, layout: Layout) -> Model:
    if options.own_model is None:
        return create_model(chosen, layout.columns)
    model = options.own_model.create(chosen, layout.columns)
    refuse_idle_options(type(model), chosen)
    return model


def _share_of(options: Options) -> MonitorOptions:
    """Under Bonferroni's rule, each series has its share of the false alarms."""
    whole = options.monitor
    if not options.shares_false_alarms:
        return whole
    if whole.false_alarm_every:
        return replace(whole, false_alarm_every=whole.false_alarm_every.times(options.sharers))
    return replace(whole, level=whole.level / options.sharers)


@dataclass(frozen=True)
class Loaded:
    """A series in memory, with all that is needed to fit or test it in another process."""

    where: str
    rows: Rows
    layout: Layout
    options: Options

    def _observe(self, note: Warn) -> tuple[Model, Observed]:
        layout = self.layout
        options = self.options
        requested = options.reading.transform
        table = Table(self.rows.values, layout.columns, layout.watched, self.rows.times, layout.clock)
        if options.own_model is None:
            renews = options.monitor.false_alarm_every is not None
            model, observed = model_and_observations(table, options.model, requested, options.history, renews=renews)
        else:
            model = _model(options, options.model, layout)
            observed = observations_for(model, table, requested, options.history)
        if observed.choice:
            note(f"{observed.choice['sentence']}; to pin this choice, give {observed.choice['flags']}")
        elif requested == "auto" and observed.transform.kind != "none":
            note(f"{layout.columns[0]} looks like prices, so the model takes its log-returns, in percent")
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
        with naming_lines(self.where, self.rows, self.layout):
            model, observed = self._observe(note)
            return fit_observed(model, observed, _share_of(self.options), self._source(), progress)

    def analyse(self, note: Warn) -> tuple[TestResult, Observed]:
        options = self.options
        test = options.test
        if options.shares_false_alarms:
            test = replace(test, level=test.level / options.sharers)

        def model_at(alpha: float) -> Model:
            return _model(options, replace(model.options, alpha=alpha), self.layout)

        with naming_lines(self.where, self.rows, self.layout):
            model, observed = self._observe(note)
            return analyse(model_at, observed, test), observed


class HistoryCollector:
    """Holds an input's first rows until they make up the history; with no --history, until it ends."""

    def __init__(self, options: Options) -> None:
        self.options = options
        end = options.history.history_end
        self._end = None if end is None else time_bound(end, "--history-end", last=True)
        self._blocks: list[Rows] = []
        self._position: Position
        self._cursor: Cursor | None = None
        self.layout: Layout | None = None
        self.count = 0
        self.complete = False

    def read_anew(self, is_stream: bool) -> None:
        """The rows that follow are those of an input from its start, and may repeat the ones held."""
        if self.count:
            held = self.rows()
            times = np.empty(0, np.int64) if held.times is None else held.times[-LATEST_TIMES:]
            self._cursor = Cursor(self._position, times, is_stream, rescalable=True)

    def add(self, rows: Rows, layout: Layout, at_end: bool = False) -> None:
        if rows.starts_anew:
            self.read_anew(is_stream=False)
        if self._cursor:
            found = self._cursor.split(rows, at_end)
            if found is None:
                return
            self._cursor = None
            rows = found[1]
        if not len(rows):
            return
        if self.count:
            self._position.advance(rows.values, rows.times)
        else:
            self._position = Position.after(rows.values, rows.times)
        self._blocks.append(rows)
        self.layout = layout
        self.count += len(rows)
        self.complete = self._is_complete(rows, layout)
        if not self.complete and self.count > MAX_HISTORY + 1:
            raise DataError(f"the history has over {MAX_HISTORY:,} rows; shorten it with --history or --start")

    def _is_complete(self, latest: Rows, layout: Layout) -> bool:
        if self._end is not None:
            return latest.times is None or bool(latest.times[-1] > self._end)
        wanted = self.options.history.history
        if wanted is None or self.count < wanted:
            return False
        values = self.rows().values
        is_chosen = self.options.model.model == "auto"
        is_volatility = is_chosen or _model(self.options, self.options.model, layout).is_volatility
        kind = choose_transform(self.options.reading.transform, values[:wanted], is_volatility)
        if is_chosen and kind == "none":
            # The choice may fall on differences, which need a row more.
            kind = "diff"
        transform = Transform(kind, layout.watched)
        return int(np.count_nonzero(transform.usable(values))) - transform.takes_differences >= wanted

    def rows(self) -> Rows:
        self._blocks = [Rows.concatenate(self._blocks)]
        return self._blocks[0]

    def history(self, where: str) -> Loaded:
        if self.layout is None:
            raise DataError(f"{where} has no rows to fit to; check it, and --start and --end")
        return Loaded(where, self.rows(), self.layout, self.options)


def warnings_of(monitor: Monitor, quiet: bool) -> list[str]:
    """`quiet` drops a fit's doubts about the model, but not those about the data."""
    return [each for each in monitor.warnings if isinstance(each, Grave) or not quiet]
