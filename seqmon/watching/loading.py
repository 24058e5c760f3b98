"""Reading series into memory, for `fit` and `test`. Files are read one at a time, as they are needed."""

import contextlib
from collections.abc import Iterator
from functools import partial

from seqmon.errors import DataError, SeqmonError
from seqmon.input import input_name, open_source, read_series
from seqmon.watching.collector import HistoryCollector
from seqmon.watching.failures import attempt
from seqmon.watching.history import Loaded
from seqmon.watching.listener import Listener
from seqmon.watching.members import Member, Portfolio, path_of
from seqmon.watching.recorded import Recorded, Spool
from seqmon.watching.tables import open_table, read_table, series_count

LoadedMember = tuple[Member, Loaded | SeqmonError]
"""A series, and its rows or why they cannot be had."""


def read_history(member: Member, listener: Listener) -> Loaded:
    """An input, read no further than its history where that is known to end."""
    options = member.options
    where = input_name(member.path or member.source)
    warn = partial(listener.warn, member.label)
    note = partial(listener.note, member.label)
    source = member.source
    if not isinstance(source, Recorded):
        if not options.names_history:
            series = read_series(source, options.reading, warn=warn, note=note)
            return Loaded(where, series.rows, series.layout, options)
        source = open_source(source, options.reading, warn=warn, note=note)
    # To `fit`, an input is all history unless it is told otherwise.
    collector = HistoryCollector(options)
    with source:
        for rows in filter(len, source.blocks()):
            collector.add(rows, source.layout)
            if collector.complete and options.names_history:
                break
    return collector.history(where)


def _table_series(portfolio: Portfolio, spool: Spool, count: int, listener: Listener) -> Iterator[LoadedMember]:
    options = portfolio.options.among(count)
    with contextlib.closing(spool):
        for name in list(spool.series):
            history = attempt(read_history, Member(name, spool.take(name), options), listener)
            yield Member(name, spool.path, options), history


def load_series(portfolio: Portfolio, listener: Listener) -> tuple[int, Iterator[LoadedMember]]:
    """How many series there are, and each one's history."""
    if portfolio.members:
        return len(portfolio.members), ((each, attempt(read_history, each, listener)) for each in portfolio.members)
    spool = Spool(path_of(portfolio.table))
    with open_table(portfolio, portfolio.options.reading, None, listener) as panel:
        read_table(panel, spool)
    if not spool.series:
        raise DataError(f"{input_name(portfolio.table)} has no series; check it, and --start and --end")
    count = series_count(panel, portfolio.options, len(spool.series))
    return len(spool.series), _table_series(portfolio, spool, count, listener)
