"""`seqmon watch`: monitor a file or a pipe, and exit 3 at the alarm."""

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
    PlotOptions,
    QuietOptions,
    WatchOptions,
    WorkerOptions,
    build,
)
from seqmon.output import messages
from seqmon.output.plotting import check_plot

GROUPS = (
    WatchOptions,
    InputOptions,
    HistoryOptions,
    ModelOptions,
    MonitorOptions,
    FleetOptions,
    WorkerOptions,
    OutputOptions,
    PlotOptions,
    QuietOptions,
)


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
    check_options(settings, GROUPS)
    options, plot = build(WatchOptions, settings), build(PlotOptions, settings).plot
    refuse_overwriting(
        [*arguments, options.monitor], {"--state": options.state, "--metrics": options.metrics, "--plot": plot}
    )
    check_plot(plot)
    if options.monitor and build(WorkerOptions, settings).scheduler:
        messages.note("--scheduler is not used: with -m there is nothing to fit, and rows are monitored here")
    if is_fleet(arguments, settings):
        from seqmon.fleet.watching import watch_fleet

        return watch_fleet(arguments, settings)

    from seqmon.fleet.lone import on_workers
    from seqmon.watching.single import fit_aloud, watch_one

    return watch_one(one_input(arguments), settings, lambda history: fit_aloud(on_workers(history)))


COMMAND = Command("watch", run, GROUPS, "[FILE|-]...")
