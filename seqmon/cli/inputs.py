"""Checks of a command line that several commands share. They come before any slow work."""

import os
import sys
from collections.abc import Iterable, Mapping, Sequence

from seqmon.errors import UsageError
from seqmon.options import FleetOptions, QuietOptions, Settings, build
from seqmon.output import messages
from seqmon.storage import is_database


def check_options(settings: Settings, groups: Iterable[type]) -> None:
    for group in groups:
        build(group, settings)
    messages.show_notes(not build(QuietOptions, settings).quiet)


def is_fleet(arguments: Sequence[str], settings: Settings) -> bool:
    fleet = build(FleetOptions, settings)
    if len(arguments) > 1 or fleet.by is not None or fleet.each_column or "monitors" in settings:
        return True
    # A list of files may shrink to one, and its store must go on working.
    paths = [str(settings[name]) for name in ("monitor", "state", "output") if name in settings]
    return any(path.endswith(".db") or is_database(path) for path in paths)


def one_input(arguments: Sequence[str]) -> str:
    if not arguments and (sys.stdin is None or sys.stdin.isatty()):
        raise UsageError("name a file, or pipe the data in; --help shows examples")
    return arguments[0] if arguments else "-"


def refuse_overwriting(inputs: Iterable[str | None], outputs: Mapping[str, str | None]) -> None:
    """No output may replace an input, or another output."""
    taken = {os.path.realpath(path): "an input" for path in inputs if path and path != "-"}
    for flag, path in outputs.items():
        if path and not path.startswith("/dev/"):
            if (real := os.path.realpath(path)) in taken:
                raise UsageError(f"{flag} {path} would overwrite {taken[real]}; choose another name")
            taken[real] = f"the file of {flag}"
