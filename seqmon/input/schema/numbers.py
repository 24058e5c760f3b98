"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from itertools import islice

_MARKERS = ("", ".", "..", "...", "-", "--", "---", "–", "—", "?", ":", "na", "n/a", "n.a.", "n/d", "nd", "nan", "-nan")
_MISSING = frozenset((*_MARKERS, "nat", "null", "none", "nil", "missing", "#n/a", "#na", "#n/a n/a", "<na>", "\\n"))
COMMON_MISSING = ("", ".", "-", "NA", "N/A", "n/a", "NaN", "nan", "null", "NULL", "None", "#N/A", "ND")
"""For pyarrow, which matches markers letter for letter."""

_CODES = "USD|EUR|GBP|GBX|JPY|CHF|CNY|RMB|HKD|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|KRW|SGD|TRY|RUB"
_UNIT = re.compile(
    rf"(?:US|HK|NZ|NT|AU|CA|[ACRS])?\$|[¢£¤¥\u20a0-\u20c0฿%元円]|\b(?:{_CODES}|Rs\.?|kr\.?|zł|Kč)(?![^\W\d])"
)
_POWERS = {"k": 3, "K": 3, "M": 6, "B": 9, "T": 12}
_INFINITY = re.compile(r"[-+]?(?:inf|infinity|∞)", re.IGNORECASE)
PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_VOTES = 50


def _grammar(decimal: str, grouping: str) -> re.Pattern[str]:
    # Groups are of three digits, or in India of two before the last three.
    grouped = rf"[1-9]\d{{0,2}}(?:[{grouping} '’]\d{{3}})+|[1-9]\d?(?:[{grouping}]\d\d)+[{grouping}]\d{{3}}"
    return re.compile(
        rf"([-+]?) ?(?=[{decimal}]?\d)({grouped}|\d*)(?:[{decimal}](\d*))?([eE][-+]?\d+| ?[kKMBT])?", re.ASCII
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def _undecorated(cell: str) -> str:
    """Without currency, percent sign or a spreadsheet's guard, and with its minus sign in front."""
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    text = _UNIT.sub("", text, count=1).strip(' \t"\u200b\u200e\u200f\ufeff').removeprefix('="').removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1].strip()
    return "-" + text[:-1] if text.endswith("-") else text


def parse_number(cell: str, decimal: str) -> float | None:
    """NaN for a missing value, and None for text."""
    if decimal == "." and PLAIN.fullmatch(cell):
        return float(cell)
    if is_missing(cell):
        return math.nan
    text = _undecorated(cell)
    found = _GRAMMARS[decimal].fullmatch(text)
    if not found:
        return math.inf if _INFINITY.fullmatch(text) else None
    sign, whole, fraction, scale = found.groups("")
    if whole and not whole.isdigit():
        whole = "".join(filter(str.isdigit, whole))
    power = _POWERS.get(scale.strip())
    exponent = f"e{power}" if power else scale
    return float(f"{sign}{whole}.{fraction}0{exponent}")


def is_number(cell: str) -> bool:
    """Under either decimal mark."""
    value = parse_number(cell, ".")
    return parse_number(cell, ",") is not None if value is None else not math.isnan(value)


def _only_mark(cell: str) -> str | None:
    if "." not in cell and "," not in cell:
        return None
    marks = [mark for mark in ".," if parse_number(cell, mark) is not None]
    return marks[0] if len(marks) == 1 else None


def evident_decimal(cells: Iterable[str]) -> str | None:
    """The decimal mark of most of the cells that can be read in one way only."""
    votes = list(islice(filter(None, map(_only_mark, cells)), _VOTES))
    return max(".,", key=votes.count) if votes else None


def first_ambiguous(cells: Iterable[str]) -> str | None:
    """A cell such as 141.264, whose value depends on the decimal mark."""
    marked = (cell for cell in cells if ("." in cell or "," in cell) and is_number(cell))
    return next((cell for cell in marked if _only_mark(cell) is None), None)
