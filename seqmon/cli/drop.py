"""`seqmon drop`: forget series."""

from typing import Any

from seqmon.cli.command import Command
from seqmon.errors import Exit, UsageError
from seqmon.output import messages


def run(arguments: list[str], settings: dict[str, Any]) -> Exit:
    """Forget series that are no longer watched.

    It takes a state, or a store of monitors. A series that is still in the input joins again at the next watch.

    \b
    Examples:
      seqmon drop watch.db TWTR
    """
    if len(arguments) < 2:
        raise UsageError("name the state file, and then the series to drop; `seqmon status` lists them")

    from seqmon.watching.upkeep import drop_series

    path, *names = arguments
    messages.note(f"dropped {len(drop_series(path, names, messages.note)):,} series from {path}")
    return Exit.CALM


COMMAND = Command("drop", run, (), "STATE NAME...")
