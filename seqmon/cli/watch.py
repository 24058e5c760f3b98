"""`seqmon watch`: monitor a file or a pipe, and exit 3 at the alarm."""

from typing import Any

from seqmon.cli.command import Command
from seqmon.cli.inputs import parsed
from seqmon.errors import Exit
from seqmon.options.parsed import WATCH_GROUPS
from seqmon.output import messages


def run(arguments: list[str], settings: dict[str, Any]) -> Exit:
    """Monitor a file or standard input, and exit 3 at the alarm.

    Give a monitor saved by `seqmon fit`, or --history or --history-end to fit one first.

    \b
    Examples:
      seqmon watch prices.csv --history-end 2023-12-31
      tail -f ticks.csv | seqmon watch - -m monitor.json --format jsonl
      seqmon watch prices.csv -m monitor.json --state state.json --max-age 5d --quiet
      seqmon watch portfolio.csv --by Symbol -m monitors.db --state state.db
    """
    options = parsed(arguments, settings, WATCH_GROUPS)

    from seqmon.output.choice import listener_for
    from seqmon.output.portfolio_report import emit_outcomes
    from seqmon.output.publishing import watch_and_publish
    from seqmon.output.stream import JsonDocument
    from seqmon.watching.members import portfolio_of

    portfolio = portfolio_of(arguments, options)
    listener = listener_for(options, many=portfolio.is_named)
    watched = watch_and_publish(portfolio, listener)
    for problem in watched.problems:
        messages.error(problem)
    if portfolio.is_named:
        emit_outcomes(options.format, watched.outcomes, listener.events if isinstance(listener, JsonDocument) else [])
    elif watched.outcomes[0].trouble:
        messages.error(watched.outcomes[0].trouble)
    return watched.exit_code


COMMAND = Command("watch", run, WATCH_GROUPS, "[FILE|-]...")
