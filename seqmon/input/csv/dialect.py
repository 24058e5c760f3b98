"""Finding the table in a piece of text: its separator, its header and its first row."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

from seqmon.errors import DataError
from seqmon.input.csv.splitting import given_separator, is_comment, split_cells
from seqmon.input.layout import is_separator
from seqmon.input.limits import MAX_COLUMNS, MAX_PREAMBLE_LINES
from seqmon.input.records import Request
from seqmon.input.schema.names import PRICE_NAMES, TIME_NAMES, folded, is_time_name
from seqmon.input.schema.numbers import is_number
from seqmon.input.schema.sample import (
    LEADING_ROWS,
    Kind,
    Sample,
    cell_kind,
    column_kind,
    sampled_rows,
    spread,
)

_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?', re.IGNORECASE)
_KNOWN_NAMES = frozenset((*PRICE_NAMES, *TIME_NAMES, "open", "high", "low", "volume", "value")) - {"data", "period"}
_FEWEST_IN_A_TABLE = 3
_TELLING_COLUMNS = 100
_VALUES = (Kind.NUMBER, Kind.DATE, Kind.TIME_OF_DAY)


@dataclass(frozen=True)
class FoundTable:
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
    if not (scores[best] and all(best in line for line in some)) and understood(" ") > max(1.5 * scores[best], unsplit):
        return " "
    return best if scores[best] and 2 * scores[best] >= unsplit else ","


def _cell(row: Sequence[str], at: int) -> str:
    return row[at] if at < len(row) else ""


def _filled(row: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _known(row: Sequence[str]) -> int:
    return len(_KNOWN_NAMES.intersection(map(folded, row[:_TELLING_COLUMNS])))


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


def _header_row(above: Sequence[Sequence[str]], kinds: Sequence[Kind]) -> int | None:
    """Which of the rows above the data has the names. The others are titles, units and notes."""
    width = len(kinds)
    valued = [at for at, kind in enumerate(kinds) if kind is Kind.NUMBER] or range(width)
    filled = [sum(bool(_cell(row, at).strip()) for at in valued) for row in above]
    wide = [at for at, row in enumerate(above) if filled[at] and (len(row) > 1 or width == 1)]
    if not wide:
        return None
    scores = {at: (2 * filled[at] >= len(valued), _known(above[at]), filled[at]) for at in wide}
    best = max(wide, key=lambda at: (scores[at], at))
    while not scores[best][1] and scores.get(best - 1) == scores[best]:
        if width == 1 and " " in above[best - 1][0].strip():
            break  # A title.
        best -= 1  # Names come before units and notes.
    return best


def _is_flawed_row(row: Sequence[str], kinds: Sequence[Kind]) -> bool:
    """Whether a row just above the first sound one is data too, and to be reported rather than passed over."""
    if len(kinds) == 1:
        return True
    pairs = zip(kinds, map(cell_kind, row), strict=False)
    return (Kind.NUMBER, Kind.NUMBER) in pairs or (kinds[0] is Kind.TEXT and _filled(row) == len(kinds))


def _headings(above: Sequence[Sequence[str]], best: int, kinds: Sequence[Kind]) -> list[str]:
    names = [" ".join(cell.split()) for cell in above[best]]
    for row in above[best + 1 :]:
        if _filled(row) == 1 and is_time_name(row[0]) and kinds[0] is Kind.DATE:
            names[0] = row[0].strip()  # pandas gives the index's name a row of its own.
    repeated = {name for name, count in Counter(filter(None, names)).items() if count > 1}
    neighbours = [at for at in (best + 1, best - 1) if 0 <= at < len(above) and len(above[at]) == len(names)]
    if repeated and neighbours:
        names = [
            f"{name} {_cell(above[neighbours[0]], at).strip()}".strip() if name in repeated else name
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


class _Text:
    """Lines that are split into cells only when they are looked at."""

    def __init__(self, lines: Sequence[str], sep: str, where: str) -> None:
        self.lines, self._sep, self._where = lines, sep, where
        self.top = range(min(len(lines), MAX_PREAMBLE_LINES + 1))
        self.row = cache(self._row)

    def _row(self, at: int) -> list[str]:
        line = self.lines[at]
        cells = [] if _DECLARED_SEPARATOR.match(line) else split_cells(line.removeprefix("# "), self._sep)
        if len(cells) > MAX_COLUMNS:
            raise DataError(f"{self._where}, line {at + 1}: over {MAX_COLUMNS:,} columns; split the file")
        return cells

    def rows_with_values(self, indices: Iterable[int]) -> list[list[str]]:
        found = (self.row(at) for at in indices if not is_comment(self.lines[at]))
        return [cells for cells in found if any(cell_kind(cell) in _VALUES for cell in cells[:_TELLING_COLUMNS])]

    def first_data(self, kinds: Sequence[Kind], start: int = 0) -> int | None:
        found = (at for at in self.top[start:] if not is_comment(self.lines[at]) and _is_data(self.row(at), kinds))
        return next(found, None)


def _column_kinds(body: Sequence[Sequence[str]]) -> list[Kind]:
    width = max(Counter(map(len, body)).most_common(), key=lambda each: each[::-1])[0]
    kinds = [column_kind([_cell(cells, at) for cells in body]) for at in range(min(width, _TELLING_COLUMNS))]
    return kinds + [Kind.NUMBER] * (width - len(kinds))


def _header_and_start(text: _Text, kinds: Sequence[Kind], first: int) -> tuple[list[str], int]:
    """The headings, if any, and where the data starts, given the first row that looks like data."""
    if not any(_known(text.row(at)) for at in range(first)):
        # Notes such as "Created,2020-01-31" above a header can pass for data.
        below = text.top[first : first + LEADING_ROWS]
        named = next((at for at in below if _known(text.row(at)) > 1 and not _is_data(text.row(at), kinds)), first)
        first = text.first_data(kinds, named) or first
    above = [text.row(at) for at in range(first)]
    if (header := _header_row(above, kinds)) is None:
        return [], first
    while first - 1 > header and _is_flawed_row(above[first - 1], kinds):
        first -= 1
    return _headings(above[:first], header, kinds), first


def find_table(lines: Sequence[str], request: Request) -> FoundTable | None:
    """None while there is no row of data among the lines."""
    sep = given_separator(request) or _separator(lines, request)
    text = _Text(lines, sep, request.where)
    body = text.rows_with_values(spread(len(lines), 24)) or text.rows_with_values(text.top)
    body = body[len(body) // 4 :]
    if not body or (first := text.first_data(kinds := _column_kinds(body))) is None:
        return None
    if sum(_starts_with_values(text.row(at)) for at in range(first)) >= _FEWEST_IN_A_TABLE:
        # The commonest rows belong to a second table, and the first must not be lost as a title.
        return find_table(lines[:first], request)
    headings, first = _header_and_start(text, kinds, first)
    chosen = [first + at for at in sampled_rows(len(lines) - first, len(kinds))]
    some = text.rows_with_values(chosen) or body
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
    return FoundTable(sep, sample, first, any('"' in lines[at] for at in chosen))
