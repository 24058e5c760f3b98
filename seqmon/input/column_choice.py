"""Deciding which columns of an input are read: from the options, the remembered layout, or the data."""

from collections.abc import Sequence
from itertools import chain

from seqmon.errors import DataError, UsageError
from seqmon.input.layout import Layout
from seqmon.input.numbers import evident_decimal, first_ambiguous
from seqmon.input.records import Request
from seqmon.input.sample import PRICE_NAMES, Kind, Sample, folded
from seqmon.input.time_choice import choose_times


def _candidates(sample: Sample, taken: Sequence[int], with_empty: bool = False) -> list[int]:
    """The columns that could be the series, or failing those the ones whose cells will be reported."""
    free = [at for at in range(len(sample.names)) if at not in taken]
    numeric = [at for at in free if sample.kind(at) is Kind.NUMBER]
    values = [at for at in numeric if not sample.is_counter(at)]
    empty = [at for at in free if sample.kind(at) is Kind.EMPTY and sample.headings[at]]
    if with_empty:
        return sorted(values + empty)
    counting = [at for at in numeric if not sample.is_named_as_position(at)]
    prices = [at for at in free if sample.kind(at) is Kind.TEXT and folded(sample.headings[at]) in PRICE_NAMES]
    text = [at for at in free if sample.kind(at) is Kind.TEXT]
    return sorted(values + prices) or empty or (text if len(text) == 1 else []) or counting or free


def _automatic(sample: Sample, taken: Sequence[int]) -> int:
    candidates = _candidates(sample, taken)
    if len(candidates) == 1 and not (sample.is_named_as_position(candidates[0]) and sample.is_counter(candidates[0])):
        return candidates[0]
    for name in PRICE_NAMES:
        if len(named := [at for at in candidates if folded(sample.headings[at]) == name]) == 1:
            return named[0]
    if not any(
        sample.kind(at) in (Kind.NUMBER, Kind.EMPTY) and not sample.is_named_as_position(at) for at in candidates
    ):
        raise DataError(
            f"{sample.where} has no column of values among {sample.listing()}; check it, or give --column or --sep"
        )
    hint = " (or add --decimal , if a line is one number)" if len(sample.names) == 2 and not sample.has_header else ""
    raise DataError(
        f"{sample.where} has several columns of numbers; choose with --column among: {sample.listing(candidates)}{hint}"
    )


def _remembered(sample: Sample, names: Sequence[str], taken: Sequence[int]) -> list[int]:
    found = [sample.find(name) for name in names]
    if None not in found:
        return [at for at in found if at is not None]
    if not sample.has_header and len(candidates := _candidates(sample, taken)) == len(names):
        return candidates
    raise DataError(
        f"{sample.where} has no column {names[found.index(None)]!r:.60}, which the monitor was fitted to; "
        f"check the file, or give --column one of: {sample.listing()}"
    )


def _given(sample: Sample, request: Request) -> tuple[list[int], list[int]]:
    """The watched columns and the regressors that the options name."""
    options = request.options
    if len(sample.names) == 1 and not sample.has_header and request.remembered and not options.regressors:
        return [], []  # The options describe the fitted file, and these are its bare numbers.
    return sample.positions(options.column, "--column"), sample.positions(options.regressors, "--regressors")


def _values(
    sample: Sample, request: Request, watched: list[int], regressors: list[int], taken: list[int]
) -> tuple[list[int], list[int]]:
    """Fill in the watched columns and the regressors that the options left open."""
    remembered = request.remembered
    if request.each_column:
        return watched or _candidates(sample, taken, with_empty=True) or [_automatic(sample, taken)], regressors
    if len(sample.names) == 1 and not taken and (remembered is None or len(remembered.columns) == 1):
        return [0], []
    if remembered and not watched and not regressors:
        found = _remembered(sample, remembered.columns, taken)
        return found[: remembered.watched], found[remembered.watched :]
    if remembered:
        names, split = remembered.columns, remembered.watched
        watched = watched or _remembered(sample, names[:split], taken)
        return watched, regressors or _remembered(sample, names[split:], taken)
    if not watched and request.preferred:
        unnamed = not sample.has_header and len(_candidates(sample, taken)) == len(request.preferred)
        if unnamed or all(sample.find(name) is not None for name in request.preferred):
            watched = [at for at in _remembered(sample, request.preferred, taken) if at not in regressors]
    return watched or [_automatic(sample, taken)], regressors


def choose_columns(sample: Sample, request: Request) -> tuple[Layout, tuple[int, ...]]:
    """The layout, and the position of each of its `names`."""
    by = [] if request.by is None else [sample.position(request.by, "--by")]
    watched, regressors = _given(sample, request)
    times = choose_times(sample, request, [*watched, *regressors, *by])
    watched, regressors = _values(sample, request, watched, regressors, [*watched, *regressors, *by, *times.positions])
    positions = (*watched, *regressors, *times.positions, *by)
    if len(set(positions)) < len(positions):
        twice = next(at for at in positions if positions.count(at) > 1)
        raise UsageError(f"{sample.where}: column {sample.names[twice]!r:.60} is given two uses; name it once")
    layout = Layout(
        tuple(sample.names[at] for at in (*watched, *regressors)),
        len(watched),
        times.clock,
        tuple(sample.names[at] for at in times.positions),
        times.date_format,
        sample.names[by[0]] if by else None,
    )
    return layout, positions


def choose_decimal(sample: Sample, positions: Sequence[int], request: Request, sep: str, quoted: bool) -> str | None:
    """The decimal mark of the columns at `positions`; None while no cell of theirs depends on it."""
    if request.options.decimal:
        return request.options.decimal
    own = [cell for row in zip(*map(sample.cells, positions), strict=True) for cell in row]
    if mark := evident_decimal(own):
        return mark
    if (doubtful := first_ambiguous(own)) is None:
        return None
    others = (at for at in range(len(sample.names)) if at not in positions and sample.kind(at) is Kind.NUMBER)
    if mark := evident_decimal(chain.from_iterable(map(sample.all_cells, positions))) or evident_decimal(
        chain.from_iterable(map(sample.cells, others))
    ):
        return mark
    form = request.remembered and request.remembered.text
    if form and form.decimal and (form.sep == sep or form.decimal in doubtful or len(sample.names) == 1):
        return form.decimal
    if "," not in doubtful and (len(sample.names) == 1 or (sep in ", " and not quoted)):
        return "."  # Whoever writes decimal commas between commas has to quote them.
    raise DataError(
        f"{sample.where}: {doubtful.strip()!r:.40} could have a decimal mark or a thousands separator; "
        "give the decimal mark with --decimal . or --decimal ,"
    )
