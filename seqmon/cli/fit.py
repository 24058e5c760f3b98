"""`seqmon fit`: estimates, errors and boundary from a history."""

from typing import Any

from seqmon.cli.command import Command
from seqmon.cli.inputs import check_options, is_fleet, one_input, refuse_overwriting
from seqmon.errors import Exit
from seqmon.options import (
    FleetOptions,
    HistoryOptions,
    InputOptions,
    ModelOptions,
    MonitorOptions,
    OutputOptions,
    QuietOptions,
    SaveOptions,
    WorkerOptions,
    build,
)
from seqmon.output import messages
from seqmon.output.results import emit_result

GROUPS = (
    SaveOptions,
    InputOptions,
    HistoryOptions,
    ModelOptions,
    MonitorOptions,
    FleetOptions,
    WorkerOptions,
    OutputOptions,
    QuietOptions,
)


def run(arguments: list[str], settings: dict[str, Any]) -> Exit:
    """Fit a model to a history and set its alarm boundary.

    Without --history or --history-end, the whole file is the history.

    \b
    Examples:
      seqmon fit prices.csv --history-end 2023-12-31 -o monitor.json
      seqmon fit orders.csv --column count --model poisson --horizon 365
      seqmon fit portfolio.csv --by Symbol --family bonferroni -o monitors.db
    """
    check_options(settings, GROUPS)
    output, format = build(SaveOptions, settings).output, build(OutputOptions, settings).format
    refuse_overwriting(arguments, {"--output": output})
    if is_fleet(arguments, settings):
        from seqmon.fleet.fitting import fit_fleet

        return fit_fleet(arguments, settings)

    from seqmon.fleet.lone import on_workers
    from seqmon.output.fit_report import CSV_HEADER, fit_document, fit_rows, fit_text
    from seqmon.output.progress import progress_bar
    from seqmon.watching.history import read_history

    history = read_history(one_input(arguments), settings, messages.warning, messages.note)
    with progress_bar("simulating the boundary") as progress:
        monitor = on_workers(history).fit(messages.note, progress)
    for warning in monitor.warnings:
        messages.warning(warning)
    if output:
        monitor.save(output)
    document = fit_document(monitor)
    emit_result(format, document, [CSV_HEADER, *fit_rows(document)], fit_text(monitor))
    if output:
        messages.note(f"saved the monitor as {output}")
    return Exit.CALM


COMMAND = Command("fit", run, GROUPS, "FILE...")
