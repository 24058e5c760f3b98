"""Finding an input's time column, and the format that it is written in."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seqmon.clock import DAY, Clock
from seqmon.errors import DataError, UsageError
from seqmon.input.columns import NO_TIME
from seqmon.input.layout import NO_TIMES
from seqmon.input.records import TIME_REMEDY, Request
from seqmon.input.schema.calendar_text import DAY_FIRST, ISO, MONTH_FIRST, ORDERS, YEAR_FIRST
from seqmon.input.schema.names import DATE_NAMES, TIME_NAMES, folded, is_time_name
from seqmon.input.schema.numbers import is_missing
from seqmon.input.schema.sample import (
    LEADING_ROWS,
    Kind,
    Sample,
    runs_one_way,
)
from seqmon.input.schema.times import EPOCH, EXCEL, NUMERIC_FORMATS, PACKED, as_numbers, clock_of, from_cells, joined

CALENDAR_NAMES = ("year", "quarter", "month", "week", "day", "hour", "minute")
_ORDER_OF_FIELDS = {"dmy": DAY_FIRST, "mdy": MONTH_FIRST, "ymd": YEAR_FIRST}
_PACKED_TIME_OF_DAY = re.compile(r"(?:[01]?\d|2[0-3])[0-5]\d[0-5]\d|0")
_PACKED_MINUTE = re.compile(r"(?:[01]\d|2[0-3])[0-5]\d")


@dataclass(frozen=True)
class TimeChoice:
    positions: tuple[int, ...] = ()
    date_format: str | None = None
    clock: Clock | None = None


def _present(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells if not is_missing(cell)]


def _readable(cells: Sequence[str], date_format: str) -> int:
    return int(np.count_nonzero(from_cells(cells, date_format).wall != NO_TIME))


def _numeric_format(cells: Sequence[str], heading: str) -> str | None:
    """What kind of time these numbers are, if nearly all are plausible as one."""
    numbers = as_numbers(cells)
    numbers = numbers[~np.isnan(numbers)]

    def fit(date_format: str, within: np.ndarray) -> bool:
        valid = within & (from_cells([str(number) for number in numbers], date_format).wall != NO_TIME)
        # A table of months may be followed by one of years.
        second_table = valid[:3].all() and (10 * numbers[~valid] < numbers[:1]).all()
        return bool(len(numbers) and (valid.mean() > 0.8 or second_table))

    for date_format, length in PACKED.items():
        years = numbers / 10 ** (length - 4)
        if fit(date_format, (years >= 1000) & (years < 2300)):
            return date_format
    seconds = numbers / 1000.0 ** np.searchsorted([1e11, 1e14, 1e17], numbers, "right")
    if fit(EPOCH, (seconds > 1e8) & (seconds < 5e9)):
        return EPOCH
    return EXCEL if folded(heading) in DATE_NAMES and fit(EXCEL, (numbers > 10_000) & (numbers < 80_000)) else None


def _holds_years(sample: Sample, at: int, numbers: np.ndarray, is_long: bool) -> bool:
    """Years are times only where they tell the rows apart, and so not beside a column of weeks."""
    heading = sample.headings[at]
    if any(folded(name) in CALENDAR_NAMES for name in sample.headings if name != heading):
        return False
    if is_long:
        return is_time_name(heading)
    if is_time_name(heading):
        return runs_one_way(numbers) and len(set(numbers.tolist())) >= 0.9 * len(numbers)
    return at == 0 and len(numbers) >= 3 and set(np.diff(numbers[:LEADING_ROWS]).tolist()) in ({1}, {-1})


def _holds_times(sample: Sample, at: int, request: Request) -> bool:
    cells, heading = _present(sample.cells(at)), sample.headings[at]
    given = request.options.date_format
    may_be_times = at == 0 or is_time_name(heading)
    if given and given not in ORDERS and may_be_times and 2 * _readable(cells, given) > len(cells):
        return True
    if sample.kind(at) is not Kind.NUMBER:
        return sample.kind(at) is Kind.DATE
    if sample.has_header and not may_be_times:
        return False
    date_format, numbers = _numeric_format(cells, heading), as_numbers(cells)
    if date_format is None:
        return False
    if date_format == "%Y":
        return _holds_years(sample, at, numbers, request.by is not None)
    if is_time_name(heading):
        return folded(heading) != "data" or runs_one_way(numbers)
    # Without a name to go by, a volume or an id must not pass for a time.
    plausible = (at == 0 and (not heading or len(cells) >= 10)) or (at > 0 and len(cells) >= 10 and numbers[0] > 1e12)
    return plausible and runs_one_way(numbers) and (len(cells) == 1 or len(set(cells)) > 1)


def _rank(sample: Sample, at: int) -> tuple[int, int]:
    if at in sample.index:
        return -1, at
    name = folded(sample.headings[at])
    if name in TIME_NAMES and name not in CALENDAR_NAMES:
        return TIME_NAMES.index(name), at
    return len(TIME_NAMES) + (name in CALENDAR_NAMES), at


def _calendar_parts(sample: Sample, request: Request) -> tuple[int, ...]:
    """A year, a month and perhaps a day, where they tell the rows apart."""
    names = [folded(heading) for heading in sample.headings]
    if "year" not in names or "month" not in names or "hour" in names or ("week" in names and "day" not in names):
        return ()
    parts = tuple(names.index(name) for name in ("year", "month", "day") if name in names)
    cells = joined([sample.cells(at) for at in parts])
    distinct = request.by is not None or len(set(cells)) >= 0.9 * len(cells)
    return parts if distinct and _readable(cells, ISO) > 0.8 * len(cells) else ()


def _with_time_of_day(sample: Sample, at: int) -> tuple[int, ...]:
    dates = _present(sample.cells(at))
    if any(":" in cell or (cell.strip().isdigit() and len(cell.strip()) != 8) for cell in dates[:LEADING_ROWS]):
        return (at,)
    for other, heading in enumerate(sample.headings):
        named = folded(heading) in ("time", "uhrzeit", "hora", "heure")
        if other != at and (named or other == at + 1):
            cells = [cell.strip() for cell in _present(sample.cells(other))]
            packed = any(all(map(form.fullmatch, cells)) for form in (_PACKED_TIME_OF_DAY, _PACKED_MINUTE))
            if sample.kind(other) is Kind.TIME_OF_DAY or (named and cells and packed):
                return (at, other)
    return (at,)


def _is_unread_time(sample: Sample, at: int) -> bool:
    """A column that claims to order the rows and cannot be read must not be passed over, unless it counts up."""
    if folded(sample.headings[at]) not in DATE_NAMES or sample.kind(at) not in (Kind.TEXT, Kind.NUMBER):
        return False
    numbers = as_numbers(_present(sample.cells(at)))
    return not (numbers[1:] >= numbers[:-1]).all() or not numbers[0] < 10_000


def _positions(sample: Sample, request: Request, taken: Sequence[int]) -> tuple[int, ...]:
    given, remembered = request.options.time_column, request.remembered
    if len(sample.names) == 1 and not (given and sample.has_header):
        return ()
    if given:
        found = sample.positions([part.strip() for part in given.split(",")], "--time-column")
        if len(found) == 1 and sample.kind(found[0]) is Kind.TIME_OF_DAY:
            dates = [at for at in range(len(sample.names)) if sample.kind(at) is Kind.DATE]
            return (*dates[:1], *found)
        return _with_time_of_day(sample, found[0]) if len(found) == 1 else tuple(found)
    if remembered and remembered.time_columns:
        found = [at for at in map(sample.find, remembered.time_columns) if at is not None]
        if len(found) == len(remembered.time_columns) and (
            sample.headings[found[0]] or sample.kind(found[0]) is Kind.DATE
        ):
            return tuple(found) if len(found) > 1 else _with_time_of_day(sample, found[0])
    candidates = sorted(
        (at for at in range(len(sample.names)) if at not in (*taken, *sample.never_times)),
        key=lambda at: _rank(sample, at),
    )
    holding = (at for at in candidates if _holds_times(sample, at, request))
    if (first := next(holding, None)) is not None:
        if not sample.has_header and sample.is_counter(first):
            first = next(holding, first)  # A trade id looks like a count of seconds.
        return _with_time_of_day(sample, first)
    unread = [at for at in candidates if _is_unread_time(sample, at)]
    return _calendar_parts(sample, request) or tuple(unread[:1])


def _given_format(cells: Sequence[str], given: str) -> str:
    """The user's format, or the order that means the same and is far quicker to read."""
    if given == "%s":
        return EPOCH
    if given in ORDERS or given in NUMERIC_FORMATS:
        return given if _readable(cells, given) or "%" not in given else ISO
    if "%" not in given:
        raise UsageError(f"--date-format must be like %d/%m/%Y, or day-first, month-first or epoch, not {given!r:.60}")
    fields = "".join(re.findall("%([dmbByY])", given)).lower().replace("b", "m")
    if order := _ORDER_OF_FIELDS.get(fields):
        exact, quick = from_cells(cells, given).wall, from_cells(cells, order).wall
        read = exact != NO_TIME
        # The two may differ by a century, where strptime puts a two-digit year in the future.
        if np.isin(exact[read] - quick[read], np.array([0, 36_524, 36_525, -36_525]) * DAY).all():
            return order
    return given


def _orders_that_fit(cells: Sequence[str]) -> list[str]:
    """One for each different reading that takes in the most cells."""
    readings = {order: from_cells(cells, order).wall for order in ORDERS}
    counts = {order: np.count_nonzero(wall != NO_TIME) for order, wall in readings.items()}
    best = [order for order in ORDERS if counts[order] == max(counts.values())]
    if ISO in best:
        return [ISO]
    if YEAR_FIRST in best:
        # Two-digit years: days taken for years jump back every month.
        orderly = [order for order in best if _is_sorted(readings[order][readings[order] != NO_TIME])]
        best = orderly or best
    return best


def _is_sorted(times: np.ndarray) -> bool:
    return bool((times[1:] >= times[:-1]).all() or (times[1:] <= times[:-1]).all())


def _detected_format(sample: Sample, positions: tuple[int, ...], cells: Sequence[str], request: Request) -> str:
    remembered = request.remembered and request.remembered.date_format
    if len(positions) == 1 and sample.kind(positions[0]) is Kind.NUMBER:
        detected = _numeric_format(cells, sample.headings[positions[0]])
        if detected or remembered not in NUMERIC_FORMATS:
            return detected or ISO
    if remembered and remembered not in (*ORDERS, NO_TIMES) and _readable(cells, remembered) == len(cells):
        return remembered
    orders = _orders_that_fit(cells)
    if len(orders) > 1:
        orders = _orders_that_fit(_present(joined([sample.all_cells(at) for at in positions])) or cells)
    if remembered and remembered in orders:
        return remembered
    if len(orders) > 1:
        flags = {DAY_FIRST: "%d/%m/%Y", MONTH_FIRST: "%m/%d/%Y", YEAR_FIRST: "%y/%m/%d"}
        raise DataError(
            f"{request.where}: dates such as {cells[0].strip()!r:.40} could be {' or '.join(orders)}; "
            f"say which with {' or '.join(f'--date-format {flags[order]}' for order in orders)}"
        )
    return orders[0]


def _warn_of_serial_days(sample: Sample, request: Request, taken: Sequence[int]) -> None:
    """Under a name such as "time", 44265.4 may be a spreadsheet's day or a second of the day."""
    for at, heading in enumerate(sample.headings):
        named = at not in taken and len(sample.names) > 1 and is_time_name(heading) and sample.kind(at) is Kind.NUMBER
        if named and sample.is_counter(at) and _numeric_format(_present(sample.cells(at)), "date") == EXCEL:
            request.warn(
                f"{request.where}: column {heading!r:.60} was not read as times, so rows are taken in their order; "
                "add --date-format excel if it holds a spreadsheet's days, or else --time-column none"
            )


def choose_times(sample: Sample, request: Request, taken: Sequence[int]) -> TimeChoice:
    """`taken` are the columns that have another use."""
    options, remembered = request.options, request.remembered
    if options.time_column is None and remembered and remembered.date_format == NO_TIMES:
        return TimeChoice(date_format=NO_TIMES)
    if (options.time_column or "").lower() == NO_TIMES:
        return TimeChoice(date_format=NO_TIMES)
    if not (positions := _positions(sample, request, taken)):
        _warn_of_serial_days(sample, request, taken)
        return TimeChoice()
    cells = _present(joined([sample.cells(at) for at in positions]))
    if len(positions) == 1 and sample.is_typed_time(positions[0]):
        date_format = ISO
    elif options.date_format:
        date_format = _given_format(cells, options.date_format)
    else:
        date_format = _detected_format(sample, positions, cells, request)
    moments = from_cells(cells, date_format)
    if (moments.wall == NO_TIME).all():
        example = f"{cells[0].strip()!r:.60}" if cells else "an empty cell"
        raise DataError(
            f"{request.where}: {example} in column {sample.names[positions[0]]!r:.60} is not a time; {TIME_REMEDY}"
        )
    split = len(positions) == 2 and folded(sample.headings[positions[0]]) != "year"
    as_dates = not (moments.zoned or split or "%H" in date_format or any(":" in cell for cell in cells))
    return TimeChoice(positions, date_format, clock_of(moments, as_dates, remembered.clock if remembered else None))
