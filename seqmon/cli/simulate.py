"""`seqmon simulate`: a series from any model, with changes and outliers."""

import math
from typing import Any

from seqmon.cli.command import Command
from seqmon.errors import Exit, UsageError
from seqmon.options import ModelOptions, OutputOptions, build
from seqmon.options.scenario import ScenarioOptions, SimulateOptions


def run(arguments: list[str], settings: dict[str, Any]) -> Exit:
    """Print a simulated series as CSV, or with --format jsonl as JSON Lines.

    \b
    Examples:
      seqmon simulate --model garch --theta omega=0.02,alpha1=0.08,beta1=0.9 --rows 3000
      seqmon simulate --model normal --change-at 600 --change mu=1 | seqmon watch --model normal --history 500
      seqmon simulate --outliers 0.03 --outlier-period history --history 500 --prices --start 2020-01-01
      seqmon simulate --model negative-binomial --theta mean=200,dispersion=0.01 --season day,week --season-size 0.5
    """
    options = build(SimulateOptions, settings)
    scenario = build(ScenarioOptions, settings)
    format = build(OutputOptions, settings).format
    if format in ("json", "table"):
        raise UsageError("a series is printed row by row; use --format csv or jsonl")
    if options.rows and max(scenario.change_at, default=0) >= options.rows:
        raise UsageError(f"--change-at must come before the last of the {options.rows} rows; raise --rows")

    from seqmon.clock import time_bound
    from seqmon.output.series import write_series
    from seqmon.studies.scenario import Scenario, simulated_model

    model = simulated_model(build(ModelOptions, settings), options.column, options.regressors)
    start = None if options.start is None else time_bound(options.start, "--start", last=False)
    series = Scenario(model, scenario, start)
    blocks = series.blocks(options.rows or math.inf, [options.seed])
    names = ["close"] if options.prices and model.columns == ("value",) else model.columns
    write_series(blocks, names, series.waves, options, as_json=format == "jsonl")
    return Exit.CALM


COMMAND = Command("simulate", run, (SimulateOptions, ScenarioOptions, ModelOptions, OutputOptions))
