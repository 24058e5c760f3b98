"""`seqmon reset`: start series afresh."""

from typing import Any

from seqmon.cli.command import Command
from seqmon.errors import Exit, UsageError
from seqmon.output import messages


def run(arguments: list[str], settings: dict[str, Any]) -> Exit:
    """Start series afresh, which clears a latched alarm.

    Their progress, fits and alarms are forgotten, and the next watch begins with them as if they were new.
    Without a name, all are reset.

    \b
    Examples:
      seqmon reset watch.db AAPL MSFT
      seqmon reset state.json
    """
    if not arguments:
        raise UsageError("name the state file, and then the series to reset; --help shows examples")

    from seqmon.watching.upkeep import reset_series

    path, *names = arguments
    messages.note(f"reset {len(reset_series(path, names, messages.note)):,} series in {path}")
    return Exit.CALM


COMMAND = Command("reset", run, (), "STATE [NAME]...")
