"""Deciding which columns of an input are read: from the options, the remembered layout, or the data."""

from collections.abc import Callable, Sequence

from seqmon.errors import DataError, UsageError
from seqmon.input.layout import Layout
from seqmon.input.records import Request
from seqmon.input.schema.names import PRICE_NAMES, VALUE_NAMES, gist
from seqmon.input.schema.sample import Kind, Sample
from seqmon.input.schema.time_choice import choose_times

ValueChoice = Callable[[Sample, Request, list[int], list[int], list[int]], tuple[list[int], list[int]]]
"""The form of `choose_values`."""

_PRICE_RANKS = {name: rank for rank, name in reversed(list(enumerate(PRICE_NAMES)))}


def expected_names(request: Request) -> tuple[str, ...]:
    """The columns that a fitted monitor takes."""
    return request.remembered.columns if request.remembered else request.preferred


def _free(sample: Sample, taken: Sequence[int]) -> list[int]:
    barred = {*taken, *sample.index, *sample.folder_keys}
    return [at for at in range(len(sample.names)) if at not in barred]


def _of_kind(sample: Sample, positions: Sequence[int], kind: Kind) -> list[int]:
    return [at for at in positions if sample.kind(at) is kind]


def value_candidates(sample: Sample, taken: Sequence[int]) -> list[int]:
    """The columns that could be the series, or failing those the ones whose cells will be reported."""
    free = _free(sample, taken)
    numeric = _of_kind(sample, free, Kind.NUMBER)
    text = _of_kind(sample, free, Kind.TEXT)
    values = [at for at in numeric if not sample.is_counter(at)]
    prices = [at for at in text if gist(sample.headings[at]) in _PRICE_RANKS]
    empty = [at for at in _of_kind(sample, free, Kind.EMPTY) if sample.headings[at]]
    lone_text = text if len(text) == 1 else []
    counting = [at for at in numeric if not sample.is_named_as_position(at)]
    return sorted(values + prices) or empty or lone_text or counting or free


def _best_prices(sample: Sample, candidates: Sequence[int]) -> list[int]:
    """The columns that are named most like a close, in any row of the header, or as in AAPL.Close."""

    def rank(at: int) -> int:
        heading = sample.headings[at]
        names = (heading, heading.rpartition(".")[2], *sample.aliases[at])
        return min(_PRICE_RANKS.get(gist(name), len(PRICE_NAMES)) for name in names)

    ranks = {at: rank(at) for at in candidates}
    best = min(ranks.values(), default=0)
    return [at for at in candidates if ranks[at] == best < len(PRICE_NAMES)]


def price_column(sample: Sample, candidates: Sequence[int]) -> int | None:
    best = _best_prices(sample, candidates)
    return best[0] if len(best) == 1 else None


def _automatic(sample: Sample, taken: Sequence[int]) -> int:
    candidates = value_candidates(sample, taken)
    if len(candidates) == 1 and not (sample.is_named_as_position(candidates[0]) and sample.is_counter(candidates[0])):
        return candidates[0]
    prices = _best_prices(sample, candidates)
    named = prices or [at for at in candidates if gist(sample.headings[at]) in VALUE_NAMES]
    if len(named) == 1:
        return named[0]
    valued = [at for at in candidates if sample.kind(at) in (Kind.NUMBER, Kind.EMPTY)]
    if all(map(sample.is_named_as_position, valued)):
        raise DataError(
            f"{sample.where} has no column of values among {sample.listing()}; check it, or give --column or --sep"
        )
    hint = ""
    if len(sample.names) == 2 and not sample.has_header:
        hint = " (or add --decimal , if a line is one number)"
    elif prices:
        hint = " (or watch them all with --each-column)"
    listing = sample.listing(prices or candidates)
    raise DataError(f"{sample.where} has several columns of numbers; choose with --column among: {listing}{hint}")


def _wide_columns(sample: Sample, taken: Sequence[int]) -> list[int]:
    """The series of a wide table. Where each ticker has a column for each field, they are its closes."""
    free = _free(sample, taken)
    values = [at for at in _of_kind(sample, free, Kind.NUMBER) if not sample.is_counter(at)]
    empty = [at for at in _of_kind(sample, free, Kind.EMPTY) if sample.headings[at]]
    candidates = sorted(values + empty)
    closes = _best_prices(sample, candidates)
    has_tickers = len(closes) > 1 or any(len(sample.aliases[at]) > 1 for at in closes)
    return (closes if has_tickers else candidates) or [_automatic(sample, taken)]


def _remembered(sample: Sample, names: Sequence[str], taken: Sequence[int]) -> list[int]:
    found = [sample.find(name) for name in names]
    if None not in found:
        return [at for at in found if at is not None]
    candidates = value_candidates(sample, taken)
    if not sample.has_header and len(candidates) == len(names):
        return candidates
    raise DataError(
        f"{sample.where} has no column {names[found.index(None)]!r:.60}, which the monitor was fitted to; "
        f"check the file, or give --column one of: {sample.listing()}"
    )


def choose_values(
    sample: Sample, request: Request, watched: list[int], regressors: list[int], taken: list[int]
) -> tuple[list[int], list[int]]:
    """Fill in the watched columns and the regressors that the options left open. `taken` have another use."""
    remembered = request.remembered
    if request.each_column:
        return watched or _wide_columns(sample, taken), regressors
    if len(sample.names) == 1 and not taken and (remembered is None or len(remembered.columns) == 1):
        return [0], []
    if remembered and not watched and not regressors:
        found = _remembered(sample, remembered.columns, taken)
        return found[: remembered.watched], found[remembered.watched :]
    if remembered:
        watched = watched or _remembered(sample, remembered.columns[: remembered.watched], taken)
        return watched, regressors or _remembered(sample, remembered.columns[remembered.watched :], taken)
    if not watched and request.preferred:
        unnamed = not sample.has_header and len(value_candidates(sample, taken)) == len(request.preferred)
        if unnamed or None not in map(sample.find, request.preferred):
            watched = [at for at in _remembered(sample, request.preferred, taken) if at not in regressors]
    return watched or [_automatic(sample, taken)], regressors


def _given(sample: Sample, request: Request) -> tuple[list[int], list[int]]:
    """The watched columns and the regressors that the options name."""
    options = request.options
    if len(sample.names) == 1 and not sample.has_header and request.remembered and not options.regressors:
        return [], []  # The options describe the fitted file, and these are its bare numbers.
    watched = sample.positions(options.column, "--column", several=request.each_column)
    return watched, sample.positions(options.regressors, "--regressors")


def choose_columns(
    sample: Sample, request: Request, values: ValueChoice = choose_values
) -> tuple[Layout, tuple[int, ...]]:
    """The layout, and the position of each of its `names`."""
    by = sample.positions([part.strip() for part in request.by.split(",")], "--by") if request.by else []
    watched, regressors = _given(sample, request)
    given = [*watched, *regressors, *by]
    expected = [at for at in map(sample.find, expected_names(request)) if at is not None and sample.headings[at]]
    times = choose_times(sample, request, [*given, *expected])
    watched, regressors = values(sample, request, watched, regressors, [*given, *times.positions])
    positions = (*watched, *regressors, *times.positions, *by)
    if len(set(positions)) < len(positions):
        twice = next(at for at in positions if positions.count(at) > 1)
        raise UsageError(f"{sample.where}: column {sample.names[twice]!r:.60} is given two uses; name it once")

    def names(chosen: Sequence[int]) -> tuple[str, ...]:
        return tuple(sample.names[at] for at in chosen)

    columns = names([*watched, *regressors])
    return Layout(columns, len(watched), times.clock, names(times.positions), times.date_format, names(by)), positions
