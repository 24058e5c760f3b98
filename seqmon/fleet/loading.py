"""Reading many series into memory, for `fit` and `test`. Files are read one at a time, as they are needed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from seqmon.errors import DataError, SeqmonError
from seqmon.fleet.isolation import attempt
from seqmon.fleet.members import Member, file_members, is_panel, panel_path, shared_level
from seqmon.input import Panel, Rows, open_panel
from seqmon.input.reading import input_name
from seqmon.options import FleetOptions, InputOptions, Settings, build
from seqmon.output import messages
from seqmon.output.listener import Listener
from seqmon.watching.history import HistoryCollector, Loaded, read_history

Named = tuple[str, Loaded | SeqmonError]
"""A series' name, and its rows or why they cannot be had."""


def load_files(members: Sequence[Member], count: int) -> Iterator[Named]:
    """`count` is the size of the whole set."""
    listener = Listener()

    def read(member: Member) -> Loaded:
        warn, note = partial(listener.warn, member.name), partial(listener.note, member.name)
        return read_history(member.path, shared_level(member.settings, count), warn, note)

    return ((each.name, attempt(read, each)) for each in members)


def _collect(panel: Panel, settings: Settings) -> dict[str, HistoryCollector | SeqmonError]:
    found: dict[str, HistoryCollector | SeqmonError] = {}

    def add(name: str, collector: HistoryCollector, rows: Rows) -> HistoryCollector:
        collector.add(rows, panel.layout_of(name))
        return collector

    for block in panel.blocks():
        for name, rows in block.items():
            collector = found.get(name) or HistoryCollector(settings)
            if isinstance(collector, HistoryCollector) and not collector.complete:
                found[name] = attempt(add, name, collector, rows)
    return found


def _load_panel(path: str, settings: Settings) -> list[Named]:
    fleet, options, where = build(FleetOptions, settings), build(InputOptions, settings), input_name(path)
    with open_panel(
        path, options, by=fleet.by, each_column=fleet.each_column, warn=messages.warning, note=messages.note
    ) as panel:
        found = _collect(panel, settings)
    if not found:
        raise DataError(f"{where} has no series; check it, and --start and --end")
    own = shared_level(settings, series_count(panel, settings, len(found)))

    def loaded(name: str, collector: HistoryCollector) -> Loaded:
        return Loaded(where, collector.rows(), panel.layout_of(name), own)

    return [(name, attempt(loaded, name, each)) for name, each in found.items()]


def series_count(panel: Panel, settings: Settings, seen: int) -> int:
    """A wide table's header has all its series, even those whose values start late."""
    return panel.layout.watched if build(FleetOptions, settings).each_column else seen


def load_series(arguments: Sequence[str], settings: Settings, whole: bool = False) -> tuple[int, Iterator[Named]]:
    """How many series there are, and each one's history, or the `whole` of it."""
    unset = dict.fromkeys(("history", "history_end") if whole else ())
    if is_panel(settings):
        loaded = _load_panel(panel_path(arguments, settings), {**settings, **unset})
        return len(loaded), iter(loaded)
    members = [replace(each, settings={**each.settings, **unset}) for each in file_members(arguments, settings)]
    return len(members), load_files(members, len(members))
