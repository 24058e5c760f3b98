"""From the rows that a reader delivers to a fitted monitor."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from seqmon.calibration.bootstrap import Progress
from seqmon.clock import time_bound
from seqmon.errors import DataError, RowError, Warn
from seqmon.input import Layout, Rows, open_source, read_series
from seqmon.input.reading import input_name
from seqmon.models.base import Model
from seqmon.models.registry import create_model, model_class
from seqmon.monitor.monitor import Monitor
from seqmon.monitor.training import fit_observed
from seqmon.options import HistoryOptions, InputOptions, ModelOptions, MonitorOptions, Settings, TestOptions, build
from seqmon.options.reading import MAX_HISTORY
from seqmon.retrospective.report import TestResult, analyse
from seqmon.tabular import Table
from seqmon.transforms import Observed, Transform, choose_transform, observe


@contextlib.contextmanager
def naming_lines(where: str, rows: Rows, layout: Layout) -> Iterator[None]:
    """Turn a RowError about `rows` into an error that names the file and the line."""
    try:
        yield
    except RowError as error:
        unit = "row" if layout.text is None else "line"
        raise DataError(f"{where}: {unit} {rows.lines[error.index]}: {error.problem}") from None


@dataclass(frozen=True)
class Loaded:
    """A series in memory, with all that is needed to analyse it in another process."""

    where: str
    rows: Rows
    layout: Layout
    settings: Settings

    def observe(self, model: Model, history: HistoryOptions | None, note: Warn) -> Observed:
        layout, requested = self.layout, build(InputOptions, self.settings).transform
        table = Table(self.rows.values, layout.columns, layout.watched, self.rows.times, layout.clock)
        observed = observe(table, requested, model.is_volatility, history)
        if requested == "auto" and observed.transform.kind != "none":
            note(f"{layout.columns[0]} looks like prices, so the model takes its log-returns, in percent")
        return observed

    def fit(self, note: Warn, progress: Progress | None = None) -> Monitor:
        history, reading = build(HistoryOptions, self.settings), build(InputOptions, self.settings)
        model = create_model(build(ModelOptions, self.settings), self.layout.columns)
        source = {"layout": self.layout.to_dict(), "missing": reading.missing, **vars(history)}
        if "family_level" in self.settings:
            source["family_level"] = self.settings["family_level"]
        with naming_lines(self.where, self.rows, self.layout):
            observed = self.observe(model, history, note)
            return fit_observed(model, observed, build(MonitorOptions, self.settings), source, progress)

    def analyse(self, note: Warn) -> tuple[TestResult, Observed]:
        def model_at(alpha: float) -> Model:
            return create_model(build(ModelOptions, {**self.settings, "alpha": alpha}), self.layout.columns)

        options = build(TestOptions, self.settings)
        with naming_lines(self.where, self.rows, self.layout):
            observed = self.observe(model_at(options.alpha[0]), None, note)
            return analyse(model_at, observed, options), observed


def read_whole(path: str, settings: Settings, warn: Warn, note: Warn) -> Loaded:
    series = read_series(path, build(InputOptions, settings), warn=warn, note=note)
    return Loaded(input_name(path), series.rows, series.layout, settings)


def read_history(path: str, settings: Settings, warn: Warn, note: Warn) -> Loaded:
    """An input, read no further than its history where that is known to end."""
    options, history = build(InputOptions, settings), build(HistoryOptions, settings)
    where = input_name(path)
    if history == HistoryOptions():
        return read_whole(path, settings, warn, note)
    collector = HistoryCollector(settings)
    with open_source(path, options, warn=warn, note=note) as source:
        for rows in filter(len, source.blocks()):
            if not (rows.provisional and settings.get("state")):
                collector.add(rows, source.layout)
            if collector.complete:
                break
    if not collector.count:
        raise DataError(f"{where} has no rows between --start and --end; widen them")
    return Loaded(where, collector.rows(), source.layout, settings)


class HistoryCollector:
    """Holds an input's first rows until they make up the history; with no --history, until it ends."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.options = settings, build(HistoryOptions, settings)
        end = self.options.history_end
        self.end = None if end is None else time_bound(end, "--history-end", last=True)
        self.blocks: list[Rows] = []
        self.count = 0
        self.complete = False

    def add(self, rows: Rows, layout: Layout) -> None:
        rows = rows[rows.overlap :]
        if not len(rows):
            return
        self.blocks.append(rows)
        self.count += len(rows)
        if self.end is not None:
            self.complete = rows.times is None or bool(rows.times[-1] > self.end)
        elif self.options.history is not None and self.count >= self.options.history:
            self.complete = self._observations(layout) >= self.options.history
        if not self.complete and self.count > MAX_HISTORY + 1:
            raise DataError(f"the history has over {MAX_HISTORY:,} rows; shorten it with --history or --start")

    def _observations(self, layout: Layout) -> int:
        values, options = self.rows().values, build(ModelOptions, self.settings)
        is_volatility = model_class(options.model)(options, layout.columns).is_volatility
        kind = choose_transform(
            build(InputOptions, self.settings).transform, values[: self.options.history], is_volatility
        )
        transform = Transform(kind, layout.watched)
        return int(np.count_nonzero(transform.usable(values))) - transform.takes_differences

    def rows(self) -> Rows:
        self.blocks = [Rows.concatenate(self.blocks)]
        return self.blocks[0]
