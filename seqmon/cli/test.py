"""`seqmon test`: did a finished series change, and when?"""

import os
from typing import Any

from seqmon.cli.command import Command
from seqmon.cli.inputs import check_options, is_fleet, one_input, refuse_overwriting
from seqmon.errors import Exit
from seqmon.options import (
    FleetOptions,
    InputOptions,
    ModelOptions,
    OutputOptions,
    PlotOptions,
    QuietOptions,
    TestOptions,
    WorkerOptions,
    build,
)
from seqmon.output import messages
from seqmon.output.plotting import check_plot
from seqmon.output.results import emit_result

GROUPS = (
    InputOptions,
    ModelOptions,
    TestOptions,
    FleetOptions,
    WorkerOptions,
    OutputOptions,
    PlotOptions,
    QuietOptions,
)


def run(arguments: list[str], settings: dict[str, Any]) -> Exit:
    """Test a finished series for a change, date it, and exit 3 if there is one.

    \b
    Examples:
      seqmon test prices.csv --start 2003 --end 2009
      seqmon test prices.csv --alpha 0,0.1,0.2,0.3 --segment
      seqmon test river.csv --model normal --params mu --plot change.png
    """
    check_options(settings | {"alpha": None}, GROUPS)
    options, plot = build(TestOptions, settings), build(PlotOptions, settings).plot
    refuse_overwriting(arguments, {"--plot": plot})
    check_plot(plot)
    if is_fleet(arguments, settings):
        from seqmon.fleet.testing import analyse_fleet

        return analyse_fleet(arguments, settings)

    from seqmon.fleet.lone import on_workers
    from seqmon.output.test_report import csv_rows, report_text
    from seqmon.watching.extras import Extras
    from seqmon.watching.history import read_whole

    series = read_whole(one_input(arguments), settings, messages.warning, messages.note)
    result, observed = on_workers(series).analyse(messages.note)
    for warning in result.warnings:
        messages.warning(warning)
    document, text = result.to_dict(), report_text(result, series.layout.columns[0])
    emit_result(build(OutputOptions, settings).format, document, csv_rows(document, options.segment), text)
    extras = Extras(None)
    if plot:
        from seqmon.output.plotting.test import draw_test

        with extras.drawing(plot):
            draw_test(plot, {os.path.basename(series.where): (result, observed)})
    return Exit.ALARM if result.found else extras.exit_code([])


COMMAND = Command("test", run, GROUPS, "FILE...")
