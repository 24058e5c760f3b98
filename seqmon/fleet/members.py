"""Which series a command is about, and their share of the false-alarm level."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from seqmon.errors import UsageError
from seqmon.options import FleetOptions, MonitorOptions, Settings, build

_EXTENSIONS = re.compile(r"(?<=.)(\.[^.]+)??(\.(gz|bz2|xz|zst|zip))?$")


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
    return _EXTENSIONS.sub("", os.path.basename(path.rstrip("/")), count=1)


def file_members(arguments: Sequence[str], settings: Settings) -> list[Member]:
    """A file's series is named after it: by its whole path, where two files have one name."""
    if "monitors" in settings:
        if arguments:
            raise UsageError("the config names its own files; drop the files on the command line")
        return [Member(name, own["file"], own) for name, own in settings["monitors"].items()]
    if not arguments or "-" in arguments:
        raise UsageError("name the series' files; for many series in one input, add --by or --each-column")
    stems = {path: _stem(path) for path in map(os.path.normpath, arguments)}
    counts = Counter(stems.values())
    return [Member(stem if counts[stem] == 1 else path, path, settings) for path, stem in stems.items()]


def shares_level(settings: Settings) -> bool:
    return build(FleetOptions, settings).family == "bonferroni"


def shared_level(settings: Settings, count: int) -> Settings:
    """The settings of one of `count` series: under Bonferroni's rule, with its share of the level."""
    if not shares_level(settings):
        return settings
    level = build(MonitorOptions, {"level": settings.get("level")}).level
    return {**settings, "level": level / count, "family_level": level}
