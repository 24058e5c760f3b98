"""Which series a command is about, and their share of the false-alarm level."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from seqmon.data import Rows, open_panel
from seqmon.data.reading import input_name
from seqmon.errors import DataError, SeqmonError, UsageError
from seqmon.options import FleetOptions, InputOptions, MonitorOptions, Settings, build
from seqmon.output import messages
from seqmon.output.listener import Listener
from seqmon.watching.history import HistoryCollector, Loaded, read_history


@dataclass(frozen=True)
class Member:
    name: str
    path: str
    settings: Settings


def is_panel(settings: Settings) -> bool:
    options = build(FleetOptions, settings)
    return options.by is not None or options.each_column


def panel_path(arguments: Sequence[str], settings: Settings) -> str:
    if len(arguments) > 1 or "monitors" in settings:
        raise UsageError("--by and --each-column take one input; join the files, or list them without these flags")
    return arguments[0] if arguments else "-"


def _stem(path: str) -> str:
    return os.path.splitext(os.path.basename(path.rstrip("/")).removesuffix(".gz"))[0]


def file_members(arguments: Sequence[str], settings: Settings) -> list[Member]:
    """A file's series is named after it: by its whole path, where two files have one name."""
    if "monitors" in settings:
        if arguments:
            raise UsageError("the config names its own files; drop the files on the command line")
        return [Member(name, own["file"], own) for name, own in settings["monitors"].items()]
    if not arguments or "-" in arguments:
        raise UsageError("name the series' files; for many series in one input, add --by or --each-column")
    paths = list(dict.fromkeys(arguments))
    stems = Counter(map(_stem, paths))
    return [Member(_stem(path) if stems[_stem(path)] == 1 else path, path, settings) for path in paths]


def shared_level(settings: Settings, count: int) -> Settings:
    """The settings of one of `count` series: under Bonferroni's rule, with its share of the level."""
    if build(FleetOptions, settings).family == "none":
        return settings
    level = build(MonitorOptions, {"level": settings.get("level")}).level
    return {**settings, "level": level / count, "family_level": level}


def load_files(members: Sequence[Member], count: int) -> Iterator[tuple[str, Loaded | SeqmonError]]:
    listener = Listener()
    for each in members:
        try:
            warn, note = partial(listener.warn, each.name), partial(listener.note, each.name)
            yield each.name, read_history(each.path, shared_level(each.settings, count), warn, note)
        except SeqmonError as error:
            yield each.name, error


def _load_panel(path: str, settings: Settings) -> list[tuple[str, Loaded | SeqmonError]]:
    fleet, found = build(FleetOptions, settings), dict[str, HistoryCollector | SeqmonError]()
    options, voices = build(InputOptions, settings), {"warn": messages.warning, "note": messages.note}
    with open_panel(
        path, options, by=fleet.by, each_column=fleet.each_column, layout=None, follow=False, **voices
    ) as panel:
        for block in panel.blocks():
            for name, rows in block.items():
                collector = found.get(name) or HistoryCollector(settings)
                if isinstance(collector, HistoryCollector) and not collector.complete:
                    found[name] = collector
                    try:
                        if not isinstance(rows, Rows):
                            raise rows
                        collector.add(rows, panel.layout_of(name))
                    except SeqmonError as error:
                        found[name] = error
        if not found:
            raise DataError(f"{input_name(path)} has no series; check it, and --start and --end")
        own = shared_level(settings, len(found))
        return [
            (
                name,
                each
                if isinstance(each, SeqmonError)
                else Loaded(input_name(path), each.rows(), panel.layout_of(name), own),
            )
            for name, each in found.items()
        ]


def _without_history(settings: Settings) -> Settings:
    return {**settings, "history": None, "history_end": None}


def load_series(
    arguments: Sequence[str], settings: Settings, whole: bool = False
) -> tuple[int, Iterator[tuple[str, Loaded | SeqmonError]]]:
    """How many series there are, and each one's history (or the `whole` of it), or why it cannot be read."""
    if is_panel(settings):
        loaded = _load_panel(panel_path(arguments, settings), _without_history(settings) if whole else settings)
        return len(loaded), iter(loaded)
    members = file_members(arguments, settings)
    if whole:
        members = [replace(each, settings=_without_history(each.settings)) for each in members]
    return len(members), load_files(members, len(members))


def false_alarm_sentence(levels: Sequence[float], settings: Settings, what: str = "false alarms") -> str:
    expected = sum(levels)
    if build(FleetOptions, settings).family == "bonferroni" or expected <= 0.05 + 1e-9:
        return f"If no series changes, the chance of any {what} is at most about {100 * expected:.2g}%."
    return (
        f"If no series changes, expect about {expected:.3g} {what} among the {len(levels):,}; "
        "--family bonferroni would hold the level over the whole set."
    )
