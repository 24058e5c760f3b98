"""Times that take several columns: a date and a time of day, or a year and the parts that follow it."""

import re
from collections.abc import Sequence

import numpy as np

from seqmon.input.schema.date_grammar import ISO, period_of
from seqmon.input.schema.names import TIME_OF_DAY_NAMES, calendar_part, folded
from seqmon.input.schema.numeric_times import as_numbers
from seqmon.input.schema.sample import LEADING_ROWS, Kind, Sample, present
from seqmon.input.schema.times import YEAR_DAY, YEAR_WEEK, joined, readable

_PACKED_TIME_OF_DAY = re.compile(r"(?:[01]?\d|2[0-3])[0-5]\d[0-5]\d(?:\d{3}){0,3}|0")
_PACKED_MINUTE = re.compile(r"(?:[01]\d|2[0-3])[0-5]\d")
_COMBINATIONS = (
    ("year", "month", "day", "hour", "minute"),
    ("year", "month", "day", "hour"),
    ("year", "month", "day"),
    ("year", "day of year"),
    ("year", "week"),
    ("year", "month"),
    ("year", "quarter"),
)
"""Finest first."""


def _named_parts(sample: Sample, among: Sequence[int]) -> dict[str, int]:
    parts = {calendar_part(sample.headings[at]): at for at in reversed(among)}
    return {part: at for part, at in parts.items() if part}


def _are_within(sample: Sample, at: int, lowest: int, highest: int) -> bool:
    numbers = as_numbers(sample.cells(at))
    fits = (numbers >= lowest) & (numbers <= highest) & (numbers == np.floor(numbers))
    return bool(len(numbers) and fits.mean() > 0.9)


def with_time_of_day(sample: Sample, at: int, free: Sequence[int]) -> tuple[int, ...]:
    """A column of dates, and those of the `free` ones that hold its time of day."""
    dates = [cell.strip() for cell in present(sample.cells(at))[:LEADING_ROWS]]
    if any(":" in cell or (cell.isdigit() and len(cell) not in (7, 8)) for cell in dates):
        return (at,)
    for other in free:
        named = folded(sample.headings[other]) in TIME_OF_DAY_NAMES
        if other != at and (named or other == at + 1):
            cells = [cell.strip() for cell in present(sample.cells(other))]
            packed = any(all(map(form.fullmatch, cells)) for form in (_PACKED_TIME_OF_DAY, _PACKED_MINUTE))
            if sample.kind(other) is Kind.TIME_OF_DAY or (named and cells and packed):
                return (at, other)
    parts = _named_parts(sample, free)
    if "hour" in parts and len(set(dates)) < len(dates) and _are_within(sample, parts["hour"], 0, 24):
        return (at, *(parts[part] for part in ("hour", "minute") if part in parts))
    return (at,)


def from_the_year_down(sample: Sample, positions: Sequence[int]) -> tuple[int, ...]:
    """Columns that the user gave, in the order in which they make a time, if their names tell it."""
    parts = _named_parts(sample, positions)
    fitting = (each for each in _COMBINATIONS if len(each) == len(positions) and set(each) == set(parts))
    return next((tuple(parts[part] for part in each) for each in fitting), tuple(positions))


def _make_times(sample: Sample, positions: Sequence[int], last_part: str) -> bool:
    cells = joined([sample.cells(at) for at in positions])
    date_format = {"week": YEAR_WEEK, "quarter": YEAR_WEEK, "day of year": YEAR_DAY}.get(last_part, ISO)
    return readable(cells, date_format) > 0.8 * len(cells)


def _unnamed_parts(sample: Sample, free: Sequence[int]) -> list[tuple[int, ...]]:
    """Without a header: a column of years among the first two, and the small whole numbers after it."""
    year = next((at for at in free[:2] if _are_within(sample, at, 1700, 2100)), None)
    if year is None:
        return []
    fitting = [year]
    for at, (lowest, highest) in enumerate([(1, 12), (1, 31), (0, 24), (0, 59)], year + 1):
        # The last column is left for the values.
        if at not in free or at == len(sample.names) - 1 or not _are_within(sample, at, lowest, highest):
            break
        fitting.append(at)
    may_be_weeks = year + 1 in free[:-1] and _are_within(sample, year + 1, 1, 53)
    if len(fitting) == 1 and may_be_weeks:
        return [(year, year + 1)]
    # A year and a month must prove themselves on more rows than a whole date.
    shortest = 2 if len(sample.cells(year)) >= 3 else 3
    return [tuple(fitting[:count]) for count in range(shortest, len(fitting) + 1)]


def calendar_columns(sample: Sample, free: Sequence[int]) -> list[tuple[int, ...]]:
    """The sets of `free` columns that could make a time together, the likeliest first."""
    if not sample.has_header:
        return _unnamed_parts(sample, free)
    parts = _named_parts(sample, free)
    if "year" not in parts:
        return []
    found = []
    for combination in _COMBINATIONS:
        positions = tuple(parts[part] for part in combination if part in parts)
        if len(positions) == len(combination) and _make_times(sample, positions, combination[-1]):
            found.append(positions)
    for at in free:
        # Such as the M01 or Q01 of a column "period".
        cells = joined([sample.cells(parts["year"]), sample.cells(at)]) if sample.kind(at) is Kind.TEXT else ()
        if sum(period_of(cell) is not None for cell in cells) > 0.8 * len(cells):
            found.append((parts["year"], at))
    return found
