"""Deciding whether 141.264 has a decimal mark or a thousands separator."""

import re
from collections.abc import Iterable, Sequence
from itertools import chain

from seqmon.errors import DataError
from seqmon.input.records import Request
from seqmon.input.schema.numbers import evident_decimal, first_ambiguous
from seqmon.input.schema.sample import Kind, Sample

_UNGROUPED = re.compile(r"\s*-?\d{4,}\s*")


def _remembered(sample: Sample, request: Request, sep: str, doubtful: str) -> str | None:
    form = request.remembered and request.remembered.text
    if form and form.decimal and (form.sep == sep or form.decimal in doubtful or len(sample.names) == 1):
        return form.decimal
    return None


def _shows_no_grouping(sample: Sample, others: Iterable[int]) -> bool:
    """A writer that leaves a volume of 4700 as it is does not group thousands. Years and codes never are."""
    amounts = (at for at in others if "vol" in sample.headings[at].casefold())
    return any(_UNGROUPED.fullmatch(cell) for at in amounts for cell in sample.cells(at))


def choose_decimal(sample: Sample, positions: Sequence[int], request: Request, sep: str, quoted: bool) -> str | None:
    """The decimal mark of the columns at `positions`; None while no cell of theirs depends on it."""
    own = [cell for row in zip(*map(sample.cells, positions), strict=True) for cell in row]
    mark = request.options.decimal or evident_decimal(own)
    doubtful = None if mark else first_ambiguous(own)
    if doubtful is None:
        return mark
    others = [at for at in range(len(sample.names)) if at not in positions and sample.kind(at) is Kind.NUMBER]
    mark = (
        evident_decimal(chain.from_iterable(map(sample.all_cells, positions)))
        or evident_decimal(chain.from_iterable(map(sample.cells, others)))
        or _remembered(sample, request, sep, doubtful)
    )
    if mark:
        return mark
    if "," not in doubtful and (len(sample.names) == 1 or (sep in ", " and not quoted)):
        return "."  # Whoever writes decimal commas between commas has to quote them.
    if not quoted and _shows_no_grouping(sample, others):
        return "," if "," in doubtful else "."
    raise DataError(
        f"{sample.where}: {doubtful.strip()!r:.40} could have a decimal mark or a thousands separator; "
        "give the decimal mark with --decimal . or --decimal ,"
    )
