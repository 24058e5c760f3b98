"""Finding the table in a piece of text: its separator, its header and its first row."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from seqmon.data.layout import is_separator
from seqmon.data.limits import MAX_COLUMNS, MAX_PREAMBLE_LINES
from seqmon.data.numbers import is_number
from seqmon.data.records import Request
from seqmon.data.sample import (
    LEADING_ROWS,
    PRICE_NAMES,
    TIME_NAMES,
    Kind,
    Sample,
    cell_kind,
    column_kind,
    folded,
    is_time_name,
    spread,
)
from seqmon.data.splitting import given_separator, is_comment, split_cells
from seqmon.errors import DataError

_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?', re.IGNORECASE)
_KNOWN_NAMES = frozenset((*PRICE_NAMES, *TIME_NAMES, "open", "high", "low", "volume", "value")) - {"data", "period"}
_FEWEST_IN_A_TABLE = 3
_VALUES = (Kind.NUMBER, Kind.DATE, Kind.TIME_OF_DAY)


@dataclass(frozen=True)
class Table:
    sep: str
    sample: Sample
    first_row: int
    """How many lines come before the data."""
    quoted: bool


def _is_one_column_with_commas(lines: Sequence[str], request: Request) -> bool:
    """Whether lines such as 1,5 are one number each rather than two."""
    numbers = [line for line in lines if is_number(line)]
    others = [line for line in lines if cell_kind(line) not in (Kind.NUMBER, Kind.EMPTY)]
    if len(numbers) < max(1, len(others)) or any("," in line for line in others):
        return False
    form = request.remembered and request.remembered.text
    decimal = request.options.decimal or (form and form.sep != "," and form.decimal)
    return bool(decimal == "," or others or len({line.count(",") for line in numbers}) > 1)


def _separator(lines: Sequence[str], request: Request) -> str:
    """The one that leaves the most text in cells that are numbers or times."""
    filled = [line for line in lines[: 2 * MAX_PREAMBLE_LINES] if line.strip() and not is_comment(line)]
    if filled and (declared := _DECLARED_SEPARATOR.match(filled[0])) and is_separator(declared[1]):
        return declared[1]
    some = [filled[at][:400] for at in spread(len(filled), 30)]

    def understood(sep: str) -> int:
        rows = (split_cells(line, sep) for line in some if sep in line)
        return sum(len(cell.strip()) + 1 for row in rows if len(row) > 1 for cell in row if cell_kind(cell) in _VALUES)

    scores = {sep: understood(sep) for sep in "\t;|,"}
    best = max(scores, key=scores.__getitem__)
    unsplit = sum(len(line) + 1 for line in some if is_number(line.strip('"')))
    if best == "," and scores[best] and _is_one_column_with_commas(some, request):
        return ";"
    if understood(" ") > max(1.5 * scores[best], unsplit):
        return " "
    return best if scores[best] and 2 * scores[best] >= unsplit else ","


def _cell(row: Sequence[str], at: int) -> str:
    return row[at] if at < len(row) else ""


def _filled(row: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _known(row: Sequence[str]) -> int:
    return len(_KNOWN_NAMES.intersection(map(folded, row[:100])))


def _starts_with_values(row: Sequence[str]) -> bool:
    return len(row) > 1 and all(cell_kind(cell) in _VALUES for cell in row[:2])


def _is_data(row: Sequence[str], kinds: Sequence[Kind]) -> bool:
    """Whether a row is like the body of the table, whose columns are of these kinds."""
    if not _filled(row) or (len(row) == 1 and len(kinds) > 1):
        return False
    pairs = [(kind, cell_kind(cell)) for kind, cell in zip(kinds, row, strict=False)]
    if Kind.DATE in kinds:
        dated = [found for kind, found in pairs if kind is Kind.DATE]
        # A date that is mistyped still starts a row, which is then reported.
        mistyped = row[0].strip()[:1].isdigit() and (Kind.NUMBER, Kind.NUMBER) in pairs
        return Kind.DATE in dated or mistyped
    numeric = [found for kind, found in pairs if kind is Kind.NUMBER]
    if Kind.DATE in numeric:
        return False
    if Kind.TEXT not in numeric:
        numbered_by_pandas = len(row) > 1 and list(row) == ["", *map(str, range(len(row) - 1))]
        return not numbered_by_pandas and (Kind.NUMBER in numeric or not _known(row))
    return numeric[0] is Kind.NUMBER


def _headings(above: Sequence[Sequence[str]], kinds: Sequence[Kind]) -> list[str]:
    """The names in the rows above the data, which may also be titles, units and notes."""
    width = len(kinds)
    valued = [at for at, kind in enumerate(kinds) if kind is Kind.NUMBER]
    filled = [sum(bool(_cell(row, at).strip()) for at in valued) for row in above]
    wide = [at for at, row in enumerate(above) if filled[at] and (len(row) > 1 or width == 1)]
    if not wide:
        return [""] * width
    scores = {at: (2 * filled[at] >= len(valued), _known(above[at]), filled[at]) for at in wide}
    best = max(wide, key=lambda at: (scores[at], at))
    while width > 1 and not scores[best][1] and scores.get(best - 1) == scores[best]:
        best -= 1  # Names come before units and notes.
    names = [" ".join(cell.split()).removeprefix("# ") for cell in above[best]]
    for row in above[best + 1 :]:
        if _filled(row) == 1 and is_time_name(row[0]) and kinds[0] is Kind.DATE:
            names[0] = row[0].strip()  # pandas gives the index's name a row of its own.
    repeated = {name for name, count in Counter(filter(None, names)).items() if count > 1}
    if repeated and (beside := next((at for at in (best + 1, best - 1) if at in scores), None)) is not None:
        names = [
            f"{name} {_cell(above[beside], at).strip()}".strip() if name in repeated else name
            for at, name in enumerate(names)
        ]
    return names


def _starts_with_row_names(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> bool:
    """R writes row names, which are dates or count up, without a heading."""
    if is_time_name(headings[0]) or any(len(row) != len(headings) + 1 or not row[-1].strip() for row in rows):
        return False
    names = [row[0].strip() for row in rows[:LEADING_ROWS]]
    return column_kind(names) is Kind.DATE or names == [str(number) for number in range(1, len(names) + 1)]


def _remembered_headings(width: int, sep: str, request: Request) -> list[str]:
    """Rows of the fitted file's form take their names from it."""
    headings, layout = [""] * width, request.remembered
    if (
        layout
        and (form := layout.text)
        and (width == form.fields or (sep == form.sep and max(form.positions) < width < form.fields))
    ):
        for name, at in zip(layout.names, form.positions, strict=True):
            headings[at] = name
    return headings if width > 1 else [""]


def find_table(lines: Sequence[str], request: Request) -> Table | None:
    """None while there is no row of data among the lines."""
    sep = given_separator(request) or _separator(lines, request)

    @cache
    def row(at: int) -> list[str]:
        cells = split_cells(lines[at], sep)
        if len(cells) > MAX_COLUMNS:
            raise DataError(f"{request.where}, line {at + 1}: over {MAX_COLUMNS:,} columns; split the file")
        return cells

    def rows_with_values(indices: Sequence[int]) -> list[list[str]]:
        found = (row(at) for at in indices if not is_comment(lines[at]))
        return [cells for cells in found if any(cell_kind(cell) in _VALUES for cell in cells[:100])]

    body = rows_with_values(spread(len(lines), 24)) or rows_with_values(range(min(len(lines), MAX_PREAMBLE_LINES)))
    if not body:
        return None
    body = body[len(body) // 4 :]
    width = max(Counter(map(len, body)).most_common(), key=lambda each: each[::-1])[0]
    kinds = [column_kind([_cell(cells, at) for cells in body]) for at in range(min(width, 100))]
    kinds += [Kind.NUMBER] * (width - len(kinds))
    top = range(min(len(lines), MAX_PREAMBLE_LINES + 1))
    first = next((at for at in top if not is_comment(lines[at]) and _is_data(row(at), kinds)), None)
    if first is None:
        return None
    if sum(map(_starts_with_values, map(row, range(first)))) >= _FEWEST_IN_A_TABLE:
        # The commonest rows belong to a second table, and the first must not be lost as a title.
        return find_table(lines[:first], request)
    if not any(_known(row(at)) for at in range(first)):
        # Notes such as "Created,2020-01-31" above a header can pass for data.
        later = (at for at in top[first : first + LEADING_ROWS] if _known(row(at)) > 1 and not _is_data(row(at), kinds))
        header = next(later, first)
        first = next((at for at in top[header:] if _is_data(row(at), kinds)), first)
    if width == 1:
        named = [at for at in range(first) if _known(row(at))]
        first = named[-1] + 1 if named else first
    headings = _headings([[] if _DECLARED_SEPARATOR.match(lines[at]) else row(at) for at in range(first)], kinds)

    later_rows = [
        first + LEADING_ROWS + at for at in spread(len(lines) - first - LEADING_ROWS, 4000 // (width + 40) + 4)
    ]
    chosen = [*range(first, min(len(lines), first + LEADING_ROWS)), *later_rows]
    some = rows_with_values(chosen) or body
    if not any(headings):
        headings = _remembered_headings(max(map(len, some[:LEADING_ROWS] + body)), sep, request)
    elif _starts_with_row_names(headings, some):
        headings = ["", *headings]
    sample = Sample(
        request.where,
        headings,
        lambda at: [_cell(cells, at) for cells in some],
        lambda at: [_cell(split_cells(line, sep), at) for line in lines[first:]],
    )
    return Table(sep, sample, first, any('"' in lines[at] for at in chosen))
