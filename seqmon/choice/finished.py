"""`test --model auto`. A finished series may hold changes, and a model chosen to explain it would explain them away."""

from dataclasses import replace

from seqmon.choice.prices import is_plainly_prices
from seqmon.cycles.positions import local_times
from seqmon.options import Options
from seqmon.tabular import Table

# Fewer prices than this cannot be cut into two segments of volatility.
FEWEST_PRICES = 201


def _is_for_volatility(table: Table, options: Options) -> bool:
    if options.reading.transform != "auto":
        return options.reading.transform == "log-return"
    if options.model.trend or len(table.values) < FEWEST_PRICES:
        return False
    times = local_times(table.times, table.clock, options.model.timezone)
    return is_plainly_prices(table.values[:, 0], times, table.columns[0])


def with_lines_chosen(table: Table, options: Options) -> tuple[Options, str | None]:
    """The options for `--method lines`, with a note on that choice; or, where it does not suit, those given."""
    model = options.model
    if model.model != "auto" or len(table.columns) > 1 or model.order or options.test.needs_cusum:
        return options, None
    if options.test.method != "lines" and ("method" in options.given or _is_for_volatility(table, options)):
        return options, None
    transform = options.reading.transform.replace("auto", "none")
    chosen = replace(
        options,
        model=replace(model, model="normal", season=model.season or ("auto",)),
        reading=replace(options.reading, transform=transform),
        test=replace(options.test, method="lines"),
    )
    flags = f"--model normal --method lines --transform {transform} --season {','.join(chosen.model.season)}"
    sentence = f"chose to cut {table.columns[0]} into straight pieces, because that suits a level or a trend with noise"
    return chosen, f"{sentence}; to pin this choice, give {flags}"
