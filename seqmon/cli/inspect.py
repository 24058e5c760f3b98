"""`seqmon inspect`: how a file was read."""

from typing import Any

from seqmon.cli.command import Command
from seqmon.errors import Exit, UsageError
from seqmon.options import InputOptions, OutputOptions, build
from seqmon.output import messages
from seqmon.output.results import emit_result, table_lines


def run(arguments: list[str], settings: dict[str, Any]) -> Exit:
    """Show how a file is read: its column, its usable rows, and the first and last of them.

    Rows are counted oldest first, before any transform.

    \b
    Examples:
      seqmon inspect prices.csv
      seqmon inspect rates.csv --column USD --date-format %d/%m/%Y --format json
    """
    from seqmon.input import summarise

    if len(arguments) != 1:
        raise UsageError("inspect takes one file, or - for standard input")
    options, output = build(InputOptions, settings), build(OutputOptions, settings)
    summary = summarise(arguments[0], options, warn=messages.warning, note=messages.note)
    cells = {name: ", ".join(map(str, value)) if isinstance(value, list) else value for name, value in summary.items()}
    described = [[name.replace("_", " "), str(value)] for name, value in cells.items() if value not in (None, "")]
    emit_result(output.format, summary, [list(cells), list(cells.values())], table_lines(described))
    return Exit.CALM


COMMAND = Command("inspect", run, (InputOptions, OutputOptions), "FILE")
