"""Converting cells of text one by one, and saying what is wrong with those that will not convert."""

import math
import re
from collections.abc import Sequence

import numpy as np

from seqmon.arrays import Floats
from seqmon.input.records import TIME_REMEDY
from seqmon.input.schema.numbers import is_number, parse_number


def _common_numbers(cells: Sequence[str], decimal: str) -> Floats | None:
    """A column with nothing worse than $1,234.50 in it is checked and cleaned in one go, ten times as fast."""
    grouping = "," if decimal == "." else "."
    text = "\n".join(cells) + "\n"
    cell = rf" *-?\$?(?:[1-9]\d{{0,2}}(?:[{grouping}]\d{{3}})+|\d+)(?:[{decimal}]\d+)?%? *"
    if text.count("\n") != len(cells) or not re.fullmatch(rf"(?:{cell}\n)*+", text, re.ASCII):
        return None
    plain = text.translate(str.maketrans(decimal, ".", "$%" + grouping))
    return np.fromiter(map(float, plain.split()), float, len(cells))


def to_numbers(cells: Sequence[str], decimal: str | None) -> Floats:
    """NaN where a cell is missing, and infinite where it is text or infinity."""
    quick = _common_numbers(cells, decimal) if decimal else None
    if quick is not None:
        return quick
    numbers = (parse_number(cell, decimal or ".") for cell in cells)
    return np.array([math.inf if number is None else number for number in numbers], float)


def bad_number(cell: str, column: str) -> str:
    start = f"{cell.strip()!r:.60} in column {column!r:.60}"
    if not is_number(cell):
        return f"{start} is not a number; correct it"
    if any(math.isinf(parse_number(cell, mark) or 0) for mark in ".,"):
        return f"{start} is not finite; correct it"
    return f"{start} has another decimal mark than the rest; correct it, or give the mark with --decimal"


def bad_time(cell: str, column: str) -> str:
    return f"{cell.strip()!r:.60} in column {column!r:.60} is not a time like the rest; correct it, {TIME_REMEDY}"
