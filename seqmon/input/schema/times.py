"""Reading a column of times in a given format, and putting it on a clock."""

import datetime as dt
import re
from collections.abc import Sequence

import numpy as np

from seqmon.arrays import Ints
from seqmon.clock import DAY, NO_TIME, Clock, ticks
from seqmon.input.columns import ParsedTimes
from seqmon.input.schema.calendar_text import days_since_epoch, parse_calendar, week_days
from seqmon.input.schema.date_grammar import ISO, ORDERS, PERIODS, period_of
from seqmon.input.schema.numbers import is_missing
from seqmon.input.schema.numeric_times import EARLIEST, LATEST, NUMERIC_FORMATS, as_numbers, from_numbers

YEAR_WEEK = "year-week"
CDC_WEEK = "year-cdc-week"
YEAR_QUARTER = "year-quarter"
YEAR_DAY = "year-day"
WITHIN_YEAR = (YEAR_WEEK, CDC_WEEK, YEAR_QUARTER, YEAR_DAY)
"""A year and a number within it, in two columns or in one: 2024-07, 202407."""

_YEAR_AND_NUMBER = re.compile(r"\s*(\d{4})[^\d.]{0,4}(\d{1,3})\s*", re.ASCII)


def joined(columns: Sequence[Sequence[str]]) -> Sequence[str]:
    """One cell a row from a date and a time of day, or from a year and the parts of a time that follow it."""
    if len(columns) == 1:
        return columns[0]
    return [_join([part.strip().removesuffix(".0") for part in parts]) for parts in zip(*columns, strict=True)]


def _join(parts: list[str]) -> str:
    if len(parts[0]) < 4:
        return " ".join(filter(None, parts))
    in_date = 3 if len(parts[0]) == 4 else 1
    if any(map(is_missing, parts[:in_date])):
        return ""
    date = "-".join(parts[:in_date])
    time_of_day = ":".join(filter(None, parts[in_date:]))
    return f"{date} {time_of_day}".rstrip()


def years_and_numbers(cells: Sequence[str]) -> tuple[Ints, Ints]:
    """The year is 0 where a cell is not of that form."""
    found = map(_YEAR_AND_NUMBER.fullmatch, cells)
    pairs = np.array([(int(each[1]), int(each[2])) if each else (0, 0) for each in found], np.int64).reshape(-1, 2)
    return pairs[:, 0], pairs[:, 1]


def _within_year(cells: Sequence[str], date_format: str) -> ParsedTimes:
    year, number = years_and_numbers(cells)
    if date_format == YEAR_QUARTER:
        days, valid = days_since_epoch(year, 3 * number - 2, 1)
    elif date_format == YEAR_DAY:
        first, valid = days_since_epoch(year, 1, 1)
        days = first + number - 1
        valid &= (number >= 1) & (days < days_since_epoch(year + 1, 1, 1)[0])
    else:
        days, valid = week_days(year, number, from_sunday=date_format == CDC_WEEK)
    return ParsedTimes(np.where(valid, days * DAY, NO_TIME))


def _of_one_period(cells: Sequence[str], period: str) -> ParsedTimes:
    kept = [cell if period_of(cell) == period else "" for cell in cells]
    return from_cells(kept, "%Y" if period == "years" else ISO)


def is_other_period(cell: str, date_format: str | None) -> bool:
    """Whether a row belongs to one of the stacked tables that are not being read."""
    return date_format in PERIODS and period_of(cell) not in (None, date_format)


def _by_strptime(cells: Sequence[str], date_format: str) -> ParsedTimes:
    wall = np.full(len(cells), NO_TIME)
    offset = np.zeros(len(cells), np.int64)
    zoned = False
    for row, cell in enumerate(cells):
        try:
            moment = dt.datetime.strptime(cell.strip(), date_format)
        except (ValueError, re.error):
            continue
        wall[row] = ticks(moment.replace(tzinfo=None))
        offset[row] = wall[row] - ticks(moment)
        zoned |= moment.tzinfo is not None
    return ParsedTimes(wall, offset, zoned)


def from_cells(cells: Sequence[str], date_format: str) -> ParsedTimes:
    if date_format in NUMERIC_FORMATS:
        return from_numbers(as_numbers(cells), date_format)
    if date_format in ORDERS:
        return parse_calendar(cells, date_format)
    if date_format in WITHIN_YEAR:
        return _within_year(cells, date_format)
    if date_format in PERIODS:
        return _of_one_period(cells, date_format)
    return _by_strptime(cells, date_format)


def readable(cells: Sequence[str], date_format: str) -> int:
    return int(np.count_nonzero(from_cells(cells, date_format).wall != NO_TIME))


def on_clock(parsed: ParsedTimes, clock: Clock) -> Ints:
    """Dates and local times are kept as they read; instants are taken to UTC."""
    times = parsed.wall
    if clock.kind == "utc" and np.any(parsed.offset):
        times = np.where(times == NO_TIME, NO_TIME, times - parsed.offset)
    if len(times) and (times.min() < EARLIEST or times.max() > LATEST):
        return np.where((times < EARLIEST) | (times > LATEST), NO_TIME, times)
    return times


def mostly_midnight(times: Ints) -> bool:
    """Not all: a daily download may end with the latest quote of an open market."""
    return 10 * int(np.count_nonzero(times % DAY)) < len(times)


def clock_of(parsed: ParsedTimes, written_as_dates: bool, remembered: Clock | None) -> Clock:
    wall = parsed.wall[parsed.wall != NO_TIME]
    timed = Clock("utc" if parsed.zoned else "local")
    if remembered == timed or not mostly_midnight(wall):
        return timed
    # Hourly data also starts at midnight, so one such time proves nothing.
    return Clock("date") if written_as_dates or remembered == Clock("date") or wall.min() < wall.max() else timed
