"""An input read as many series: a long table with a column of names, or a wide one with a column each."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from seqmon.errors import DataError, SeqmonError, UsageError, Warn
from seqmon.input.columns import TextColumn
from seqmon.input.layout import Layout
from seqmon.input.limits import MAX_SERIES
from seqmon.input.origin import input_name
from seqmon.input.reading import Reading
from seqmon.input.records import InputEvent, Records, Request, place
from seqmon.input.rows import Rows
from seqmon.input.sequence import Sequencer
from seqmon.options import InputOptions

Block = dict[str, Rows | SeqmonError]

_BATCH_VALUES = 500_000


def _column_layout(layout: Layout, at: int) -> Layout:
    """A wide table's layout with one of its watched columns, and the regressors that they share."""
    watched, form = layout.watched, layout.text
    form = form and replace(form, positions=(form.positions[at], *form.positions[watched:]))
    return replace(layout, columns=(layout.columns[at], *layout.columns[watched:]), watched=1, text=form)


def _by_column(records: Records) -> Iterator[tuple[str, Records]]:
    layout = records.layout
    shared = list(range(layout.watched, len(layout.columns)))
    faults: dict[int, list[tuple[int, str]]] = {}
    for (line, column), problem in records.faults.items():
        faults.setdefault(column, []).append((line, problem))
    for at, name in enumerate(layout.columns[: layout.watched]):
        columns = [at, *shared]
        own = {(line, to): problem for to, column in enumerate(columns) for line, problem in faults.get(column, ())}
        values = np.ascontiguousarray(records.values[:, columns])
        yield name, replace(records, layout=_column_layout(layout, at), values=values, faults=own)


def _by_name(records: Records) -> Iterator[tuple[str, Records]]:
    assert records.series is not None
    # Small integers are sorted by radix, in linear time.
    order = np.argsort(records.series.codes.astype(np.min_scalar_type(len(records.series.distinct))), kind="stable")
    counts = np.bincount(records.series.codes, minlength=len(records.series.distinct))
    for name, count, stop in zip(records.series.distinct, counts.tolist(), np.cumsum(counts).tolist(), strict=True):
        if count:
            yield name, records.take(order[stop - count : stop])


def _merged(batch: list[Records]) -> Records:
    if len(batch) == 1:
        return batch[0]
    series = [each.series for each in batch if each.series is not None]
    times = [each.times for each in batch if each.times is not None]
    return Records(
        batch[-1].layout,
        np.concatenate([each.values for each in batch]),
        np.concatenate(times) if times else None,
        np.concatenate([each.lines for each in batch]),
        {key: problem for each in batch for key, problem in each.faults.items()},
        TextColumn.concatenate(series) if series else None,
    )


def _batched(events: Iterable[Records | InputEvent]) -> Iterator[Records | InputEvent]:
    """A file's records in large batches, since each batch costs a little for every series in it."""
    batch: list[Records] = []
    for event in events:
        joins = isinstance(event, Records) and not event.unfinished
        if batch and not (joins and isinstance(event, Records) and event.layout.names == batch[0].layout.names):
            yield _merged(batch)
            batch = []
        if joins and isinstance(event, Records):
            batch.append(event)
        else:
            yield event
        if sum(each.values.size for each in batch) >= _BATCH_VALUES:
            yield _merged(batch)
            batch = []
    if batch:
        yield _merged(batch)


class Panel(Reading):
    """A context manager. A series that fails gives its error once, and is then passed over."""

    def __init__(self, source: Any, request: Request, follow: bool) -> None:
        super().__init__(source, request, follow, prompt=True)
        self._sequencers: dict[str, Sequencer] = {}
        self._failed: set[str] = set()
        self._released = False

    @property
    def skipped(self) -> int:
        return self._rules.tallies.missing.count

    def layout_of(self, name: str) -> Layout:
        """The layout for that series' monitor. Valid once its first rows have been delivered."""
        return self._sequencers[name].layout

    def blocks(self) -> Iterator[Block]:
        """Rows by series, and an empty dict about twice a second while there is nothing to read."""
        for event in self._events() if self.is_stream else _batched(self._events()):
            if isinstance(event, Records):
                self.layout = event.layout
                yield from self._take(event)
            else:
                yield from self._release(too_large=False)
                if event is InputEvent.WAITING:
                    yield {}
                else:
                    self._held_rows, self._released = 0, False
                    for sequencer in self._sequencers.values():
                        sequencer.restart()
            if self.is_stream or (self._endless and self._released):
                self._rules.tallies.report(final=False)
                living = (each for name, each in self._sequencers.items() if name not in self._failed)
                if self._rules.end is not None and self._sequencers and all(each.past_end for each in living):
                    break
        yield from self._release(too_large=False)
        sequencers = self._sequencers.values()
        seen, delivered = sum(each.seen for each in sequencers), sum(each.delivered for each in sequencers)
        self._finish(seen, self.skipped, delivered or len(self._failed))
        yield from self._gather((name, self._if_empty(name)) for name in self._sequencers)

    def _if_empty(self, name: str) -> Iterator[Rows]:
        sequencer = self._sequencers[name]
        if sequencer.skipped and not sequencer.delivered:
            raise DataError(f"{self._request.where} has only missing values for {name!r:.60}; check what wrote it")
        yield from ()

    def _sequencer(self, name: str) -> Sequencer:
        if name not in self._sequencers:
            if len(self._sequencers) >= MAX_SERIES:
                raise DataError(f"{self._request.where} has over {MAX_SERIES:,} series; check the column of --by")
            self._sequencers[name] = Sequencer(self._rules, name)
        return self._sequencers[name]

    def _take(self, records: Records) -> Iterator[Block]:
        parts = dict(_by_column(records) if self._request.each_column else _by_name(records))
        if (nameless := parts.pop("", None)) is not None:
            first = f"{place(records.layout, nameless.lines[0])}, which names no series"
            if self._request.options.missing == "error":
                raise DataError(f"{self._request.where}: {first}; fill it in, or use --missing skip")
            self._rules.tallies.missing.add(len(nameless), lambda: first)
        sequencers = {name: self._sequencer(name) for name in parts}
        before = sum(each.held for each in sequencers.values())
        yield from self._gather((name, sequencers[name].take(part)) for name, part in parts.items())
        added = sum(each.held for each in sequencers.values()) - before
        width = len(records.layout.columns)
        if self._outgrows_sorting(added // len(parts) if parts and self._request.each_column else added, width):
            yield from self._release(too_large=True)
        elif self._released:
            # Series that first appear after the rest were released.
            too_large = not self._endless
            holding = [name for name, each in sequencers.items() if each.is_holding]
            yield from self._gather((name, sequencers[name].release(too_large)) for name in holding)

    def _release(self, too_large: bool) -> Iterator[Block]:
        self._released = self._released or self._held_rows > 0
        return self._gather((name, each.release(too_large)) for name, each in self._sequencers.items())

    def _gather(self, outputs: Iterable[tuple[str, Iterator[Rows]]]) -> Iterator[Block]:
        """A series' second output, which is its provisional row or its error, goes in a second block."""
        blocks: list[Block] = []
        for name, output in outputs:
            results: list[Rows | SeqmonError] = []
            try:
                if name not in self._failed:
                    results.extend(output)
            except DataError as error:
                self._failed.add(name)
                results.append(error)
            blocks += [{} for _ in results[len(blocks) :]]
            for block, result in zip(blocks, results, strict=False):
                block[name] = result
        yield from blocks


def open_panel(
    source: Any,
    options: InputOptions,
    *,
    by: str | None,
    each_column: bool,
    layout: Layout | None = None,
    follow: bool = False,
    warn: Warn,
    note: Warn,
) -> Panel:
    """`layout` is that of an earlier reading of the whole panel."""
    if (by is None) != each_column:
        raise UsageError("give either --by for a long table or --each-column for a wide one")
    return Panel(source, Request(input_name(source), options, warn, note, layout, (), by, each_column), follow)
