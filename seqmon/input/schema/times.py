"""Reading a time column in a given format: an order of `calendar_text`, a kind of number, or strptime's."""

import datetime as dt
import re
from collections.abc import Sequence

import numpy as np

from seqmon.arrays import Ints
from seqmon.clock import DAY, SECOND, Clock, ticks
from seqmon.input.columns import NO_TIME, ParsedTimes
from seqmon.input.schema.calendar_text import ORDERS, days_since_epoch, parse_calendar

EARLIEST, LATEST = ticks(dt.datetime(1, 1, 3)), ticks(dt.datetime(9999, 12, 30))

PACKED = {"%Y": 4, "%Y%m": 6, "%Y%m%d": 8, "%Y%m%d%H%M": 12, "%Y%m%d%H%M%S": 14}
"""Whole numbers that spell a date, and their lengths."""
EPOCH, EXCEL = "epoch", "excel"
_PER_SECOND = {"epoch-s": 1, "epoch-ms": 10**3, "epoch-us": 10**6, "epoch-ns": 10**9}
NUMERIC_FORMATS = (*PACKED, EPOCH, *_PER_SECOND, EXCEL)

_EXCEL_1970 = 25_569
_NUMBER = re.compile(r"\s*-?\d{1,19}(?:[.,]\d*)?(?:[eE]\+?\d\d?)?\s*", re.ASCII)


def joined(columns: Sequence[Sequence[str]]) -> Sequence[str]:
    """One cell a row from a date and a time of day, or from a year, a month and perhaps a day."""
    if len(columns) == 1:
        return columns[0]
    return [_join([part.strip() for part in parts]) for parts in zip(*columns, strict=True)]


def _join(parts: list[str]) -> str:
    return ("-" if len(parts[0]) == 4 else " ").join(filter(None, parts))


def _unpacked(numbers: np.ndarray, length: int) -> Ints:
    fits = (numbers >= 10 ** (length - 1)) & (numbers < 10**length) & (numbers == np.floor(numbers))
    # Padded to yyyymmddhhmmss, with the first month and day where they are left out.
    full = np.where(fits, numbers, 0).astype(np.int64) * 10 ** (14 - length) + {4: 101, 6: 1}.get(length, 0) * 10**6
    month, day, hour, minute, second = (full // 10**power % 100 for power in (8, 6, 4, 2, 0))
    days, valid = days_since_epoch(full // 10**10, month, day)
    valid &= fits & (hour < 24) & (minute < 60) & (second < 60)
    return np.where(valid, days * DAY + ((hour * 60 + minute) * 60 + second) * SECOND, NO_TIME)


def _since_epoch(numbers: np.ndarray, per_second: int) -> Ints:
    valid = (numbers >= EARLIEST / SECOND * per_second) & (numbers <= min(LATEST / SECOND * per_second, 9e18))
    if not (complete := valid.all()):
        numbers = np.where(valid, numbers, 0)
    if numbers.dtype.kind == "f":
        wall = np.rint(numbers * (SECOND / per_second)).astype(np.int64)
    else:
        wall = numbers * (SECOND // per_second) if per_second <= SECOND else numbers // (per_second // SECOND)
    return wall if complete else np.where(valid, wall, NO_TIME)


def _since_epoch_in_any_unit(numbers: np.ndarray) -> Ints:
    """Vendors change the unit within a file. Between 1973 and 5138 a number's size gives it away."""
    limits = [1e11, 1e14, 1e17]
    ends = np.searchsorted(limits, [numbers.min(), numbers.max()], "right")
    if ends[0] == ends[1] and ends[0] < len(limits):
        return _since_epoch(numbers, 1000 ** int(ends[0]))
    units, wall = np.searchsorted(limits, numbers, "right"), np.empty(len(numbers), np.int64)
    for unit in range(4):
        wall[units == unit] = _since_epoch(numbers[units == unit], 1000**unit)
    return wall


def from_numbers(numbers: np.ndarray, date_format: str) -> ParsedTimes:
    """`numbers` are int64, or float64 with NaN where missing."""
    if date_format in PACKED:
        return ParsedTimes(_unpacked(numbers, PACKED[date_format]))
    if date_format == EXCEL:
        return ParsedTimes(_since_epoch(np.rint((np.clip(numbers, -1e9, 1e9) - _EXCEL_1970) * 86_400_000), 1000))
    if date_format == EPOCH and len(numbers):
        return ParsedTimes(_since_epoch_in_any_unit(numbers), zoned=True)
    return ParsedTimes(_since_epoch(numbers, _PER_SECOND.get(date_format, 1)), zoned=True)


def as_numbers(cells: Sequence[str]) -> np.ndarray:
    """Whole numbers stay whole where all are, since a float cannot hold nanoseconds."""
    texts = [cell.replace(",", ".") if _NUMBER.fullmatch(cell) else "nan" for cell in cells]
    try:
        return np.array([int(text) for text in texts], np.int64)
    except (ValueError, OverflowError):
        return np.array([float(text) for text in texts])


def _by_strptime(cells: Sequence[str], date_format: str) -> ParsedTimes:
    wall, offset, zoned = np.full(len(cells), NO_TIME), np.zeros(len(cells), np.int64), False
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
    return parse_calendar(cells, date_format) if date_format in ORDERS else _by_strptime(cells, date_format)


def on_clock(moments: ParsedTimes, clock: Clock) -> Ints:
    """Dates and local times are kept as they read; instants are taken to UTC."""
    times = moments.wall
    if clock.kind == "utc" and np.any(moments.offset):
        times = np.where(times == NO_TIME, NO_TIME, times - moments.offset)
    if len(times) and (times.min() < EARLIEST or times.max() > LATEST):
        return np.where((times < EARLIEST) | (times > LATEST), NO_TIME, times)
    return times


def mostly_midnight(times: Ints) -> bool:
    """Not all: a daily download may end with the latest quote of an open market."""
    return 10 * int(np.count_nonzero(times % DAY)) < len(times)


def clock_of(moments: ParsedTimes, written_as_dates: bool, remembered: Clock | None) -> Clock:
    wall = moments.wall[moments.wall != NO_TIME]
    timed = Clock("utc" if moments.zoned else "local")
    if remembered == timed or not mostly_midnight(wall):
        return timed
    # Hourly data also starts at midnight, so one such time proves nothing.
    return Clock("date") if written_as_dates or remembered == Clock("date") or wall.min() < wall.max() else timed
