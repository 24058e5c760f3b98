"""A look at an input's columns, whatever its format: their names, and what some of their cells hold."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import cache

import numpy as np

from seqmon.errors import DataError
from seqmon.input.calendar_text import looks_like_date, looks_like_time_of_day
from seqmon.input.numbers import PLAIN, is_missing, is_number
from seqmon.input.times import as_numbers

LEADING_ROWS = 20
"""A sample starts with this many rows in a run; the rest are spread over what has been read."""

PRICE_NAMES = (
    *("adjclose", "adjustedclose", "adjcloseprice", "closeadj", "closeadjusted"),
    *("close", "closelast", "closeprice", "closingprice", "last", "lastprice", "pxlast", "price"),
)
"""Folded, in order of preference."""
DATE_NAMES = ("datetime", "timestamp", "date", "datum", "fecha", "日期", "日付", "дата")
TIME_NAMES = (*DATE_NAMES, "time", "data", "dt", "ts", "t", "unix", "epoch", "period", "zeit", "day", "month", "year")
CALENDAR_NAMES = ("year", "quarter", "month", "week", "day", "hour", "minute")

_TIME_WORD = re.compile(r"date|time(?!s$)|datum|unix|epoch|yyyy")
_INDEX_NAMES = ("", "rownames", "unnamed0", "indexlevel0")
_COUNTER_NAMES = ("index", "idx", "id", "row", "no", "nr", "obs", "i", "k", "step")


class Kind(Enum):
    EMPTY = auto()
    NUMBER = auto()
    DATE = auto()
    TIME_OF_DAY = auto()
    TEXT = auto()


def cell_kind(cell: str) -> Kind:
    if is_missing(cell):
        return Kind.EMPTY
    if is_number(cell):
        return Kind.NUMBER
    if looks_like_date(cell):
        return Kind.DATE
    return Kind.TIME_OF_DAY if looks_like_time_of_day(cell) else Kind.TEXT


def column_kind(cells: Sequence[str]) -> Kind:
    """Numbers with some text among them are still numbers, so that the text is reported."""
    if cells and all(map(PLAIN.fullmatch, cells)):
        return Kind.NUMBER
    kinds: list[Kind] = [kind for kind in map(cell_kind, cells) if kind is not Kind.EMPTY]
    if not kinds:
        return Kind.EMPTY
    commonest = max((Kind.DATE, Kind.NUMBER, Kind.TIME_OF_DAY), key=kinds.count)
    return commonest if 4 * kinds.count(commonest) >= len(kinds) else Kind.TEXT


def folded(name: str) -> str:
    """A name without its case, accents, spacing and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def is_time_name(name: str) -> bool:
    return folded(name) in TIME_NAMES or _TIME_WORD.search(folded(name)) is not None


def spread(count: int, wanted: int) -> range:
    """About `wanted` of the indices below `count`."""
    return range(0, count, max(1, count // wanted) | 1)


def sampled_rows(count: int, width: int) -> list[int]:
    """Which of `count` rows make a sample. A wide table gives fewer."""
    later = spread(count - LEADING_ROWS, 4000 // (width + 40) + 4)
    return [*range(min(count, LEADING_ROWS)), *(LEADING_ROWS + row for row in later)]


def runs_one_way(numbers: np.ndarray) -> bool:
    """But for the odd step, such as that to a second table."""
    later, earlier = numbers[1:], numbers[:-1]
    return 10 * int(min((later < earlier).sum(), (later > earlier).sum())) <= len(numbers) - 1


class Sample:
    def __init__(
        self,
        where: str,
        headings: Sequence[str],
        cells: Callable[[int], Sequence[str]],
        all_cells: Callable[[int], Sequence[str]],
    ) -> None:
        """`headings` are "" where there is none. `all_cells` is dearer, and asked only to settle a doubt."""
        self.where = where
        self.headings = list(headings)
        self.has_header = any(headings)
        self.cells = cache(cells)
        self.all_cells = all_cells
        self.kinds: dict[int, Kind] = {}
        self.names = _unique_names(headings)
        self._positions = {name: at for at, name in enumerate(self.names)}

    def kind(self, at: int) -> Kind:
        if at not in self.kinds:
            self.kinds[at] = column_kind(self.cells(at))
        return self.kinds[at]

    def find(self, wanted: str) -> int | None:
        """By its exact name, else by the one name that differs only in case or spacing."""
        if wanted in self._positions:
            return self._positions[wanted]
        for simplified in (lambda name: "".join(name.casefold().split()), folded):
            near = [at for at, name in enumerate(self.names) if simplified(name) == simplified(wanted) != ""]
            if len(near) == 1:
                return near[0]
        return None

    def position(self, wanted: str, flag: str) -> int:
        """Of a column that the user gave by name or number."""
        if wanted in self._positions:
            return self._positions[wanted]
        if re.fullmatch(r"[0-9]{1,6}", wanted) and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        if (found := self.find(wanted)) is None:
            raise DataError(f"{self.where} has no column {wanted!r:.60}; give {flag} one of: {self.listing()}")
        return found

    def positions(self, parts: Sequence[str], flag: str) -> list[int]:
        """Of a list that was split at commas, some of which may have been inside names."""
        most = 1 + max(name.count(",") for name in self.names)
        with_commas = {name.replace(" ", "").casefold(): at for at, name in enumerate(self.names) if "," in name}
        found, start = [], 0
        while start < len(parts):
            for stop in range(min(len(parts), start + most), start + 1, -1):
                if (at := with_commas.get(",".join(parts[start:stop]).replace(" ", "").casefold())) is not None:
                    break
            else:
                at, stop = self.position(parts[start], flag), start + 1
            found.append(at)
            start = stop
        return found

    def listing(self, positions: Sequence[int] | None = None) -> str:
        shown = range(len(self.names)) if positions is None else positions
        names = [f"{self.names[at]!r:.40}" if self.headings[at] else str(at + 1) for at in shown[:50]]
        return ", ".join(names) + (f" and {len(shown) - 50} more" if len(shown) > 50 else "")

    def is_named_as_position(self, at: int) -> bool:
        heading = self.headings[at]
        return bool(heading) and (
            folded(heading) in _INDEX_NAMES[1:] or (folded(heading) != "data" and is_time_name(heading))
        )

    def is_counter(self, at: int) -> bool:
        """Whether a numeric column only numbers the rows or places them in time."""
        name, numbers = folded(self.headings[at]), as_numbers(self.cells(at)[:LEADING_ROWS])
        numbers = numbers[~np.isnan(numbers)]
        whole = len(numbers) > 0 and bool((numbers == np.floor(numbers)).all())
        if name in CALENDAR_NAMES:
            return whole
        if name != "data" and is_time_name(name):
            return runs_one_way(numbers)
        if whole and self.has_header and name in _INDEX_NAMES and (name or at == 0):
            return True
        steps = np.diff(numbers)
        if not whole or not ((steps == 1).all() or (steps == -1).all()):
            return False
        telling = 3 if at == 0 and numbers.min() in (0, 1) else LEADING_ROWS // 2
        return name in _COUNTER_NAMES or (name not in PRICE_NAMES and len(numbers) >= telling)


def _unique_names(headings: Sequence[str]) -> list[str]:
    if len(headings) == 1:
        return [headings[0] or "value"]
    seen: dict[str, int] = {}
    for heading in headings:
        seen[heading] = seen.get(heading, 0) + 1
    return [
        f"column {number}" if not heading else heading if seen[heading] == 1 else f"{heading} ({number})"
        for number, heading in enumerate(headings, 1)
    ]
