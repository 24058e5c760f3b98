"""The fast way to read delimited text: pyarrow converts a block in which every line is a regular row."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from seqmon.arrays import Ints
from seqmon.input.columns import NO_TIME, ParsedTimes, series_names
from seqmon.input.csv.splitting import first_cells
from seqmon.input.layout import Layout, TextForm
from seqmon.input.records import Records
from seqmon.input.schema.calendar_text import LONGEST_TIME, ORDERS, parse_characters
from seqmon.input.schema.cells import to_numbers
from seqmon.input.schema.numbers import COMMON_MISSING
from seqmon.input.schema.times import NUMERIC_FORMATS, from_cells, from_numbers, joined, on_clock
from seqmon.input.typed import arrow_buffers

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?P<fraction>\.\d{1,9})?)?(?P<zone>Z|[-+]\d\d:?\d\d)?)?")
_THREAD_BYTES = 1 << 19
_COLUMNS_PER_BLOCK = 100
"""Each column of each of pyarrow's blocks has a fixed cost, so wide tables get larger blocks."""


def _time_type(cell: str, layout: Layout) -> Any:
    """The type that the block's first time suggests for all."""
    if len(layout.time_columns) == 1 and layout.date_format in NUMERIC_FORMATS:
        return pa.int64() if cell.strip().isdigit() else pa.float64()
    if len(layout.time_columns) == 1 and layout.date_format in ORDERS and (found := _ISO.fullmatch(cell)):
        unit = "ns" if len(found["fraction"] or "") > 7 else "us"
        if not found["zone"]:
            return pa.timestamp(unit)
        if found["zone"] == "Z" or (layout.clock and layout.clock.kind == "utc"):
            return pa.timestamp(unit, "UTC")
    return pa.string()


def _written_moments(columns: list[Any], date_format: str) -> ParsedTimes:
    """A date, or a date and a time of day, of fixed width is read without making a Python string of each."""
    parts = [part for part in map(arrow_buffers.characters, columns) if part is not None]
    if (
        date_format in ORDERS
        and len(parts) == len(columns) <= 2
        and sum(part.shape[1] for part in parts) < LONGEST_TIME
    ):
        space = np.full((len(parts[0]), 1), ord(" "), np.uint8)
        moments = parse_characters(np.hstack([parts[0], space, *parts[1:]]), date_format)
        if moments.wall.min() > NO_TIME:
            return moments
    return from_cells(joined([column.to_pylist() for column in columns]), date_format)


def _moments(columns: list[Any], date_format: str) -> ParsedTimes | None:
    first = columns[0]
    if first.type == pa.string():
        return _written_moments(columns, date_format)
    if first.null_count:
        return None
    numbers = arrow_buffers.fill(np.empty(len(first), float if first.type == pa.float64() else np.int64), first, 0)
    if pa.types.is_timestamp(first.type):
        return ParsedTimes(numbers // 1000 if first.type.unit == "ns" else numbers)
    return from_numbers(numbers, date_format)


def _table(text: bytes, first: list[str], layout: Layout, form: TextForm, value_type: Any) -> Any:
    """The columns of `layout.names`, or None. `first` are the cells of the first line."""
    width, timed = len(layout.columns), len(layout.time_columns)
    types = [value_type] * width
    if timed:
        types += [_time_type(first[form.positions[width]], layout)] * timed
    types += [pa.dictionary(pa.int32(), pa.string())] * len(layout.by)
    wanted = dict(zip(map(str, form.positions), types, strict=True))
    wanted |= {str(at): pa.null() for at in range(form.fields, len(first))}
    # pyarrow's threads may let go of their input late. If it were Python's, they would abort an exit in progress.
    content = pa.allocate_buffer(len(text))
    memoryview(content).cast("B")[:] = text
    try:
        return arrow_csv.read_csv(
            content,
            arrow_csv.ReadOptions(
                use_threads=len(text) > 2 * _THREAD_BYTES,
                block_size=_THREAD_BYTES * (1 + len(wanted) // _COLUMNS_PER_BLOCK),
                column_names=[str(at) for at in range(len(first))],
            ),
            arrow_csv.ParseOptions(delimiter=form.sep, ignore_empty_lines=False),
            # While the decimal mark is undecided, any mark at all must fail the block.
            arrow_csv.ConvertOptions(
                column_types=wanted,
                include_columns=list(wanted),
                null_values=COMMON_MISSING,
                decimal_point=form.decimal or "\x01",
            ),
        )
    except pa.ArrowException:
        return None


def _has_blank_row(text: bytes, sep: str) -> bool:
    return b"\r\r" in text or re.search(rb"\n[ \r%b]*\n" % re.escape(sep.encode()), b"\n" + text) is not None


def read_regular_rows(text: bytes, first_line: int, layout: Layout, form: TextForm) -> Records | None:
    """A record for each line, or None if any line needs a closer look."""
    first = first_cells(text, form.sep)
    if form.sep == " " or len(first) <= max(form.positions):
        return None
    table = None if "$" in first[form.positions[0]] else _table(text, first, layout, form, pa.float64())
    if table is None and form.decimal:
        table = _table(text, first, layout, form, pa.string())
    if table is None or (b'"' in text and table.num_rows != text.count(b"\n")):
        return None
    width, columns = len(layout.columns), table.columns
    values = np.empty((table.num_rows, width))
    for at in range(width):
        if columns[at].type == pa.string():
            values[:, at] = to_numbers(columns[at].to_pylist(), form.decimal)
        else:
            arrow_buffers.fill(values[:, at], columns[at], np.nan)
    if not np.isfinite(values).all() and (
        np.isinf(values).any() or (not layout.clock and _has_blank_row(text, form.sep))
    ):
        return None
    times: Ints | None = None
    if layout.clock and layout.date_format:
        moments = _moments(columns[width : width + len(layout.time_columns)], layout.date_format)
        if moments is None or (times := on_clock(moments, layout.clock)).min() == NO_TIME:
            return None
    keys = columns[width + len(layout.time_columns) : len(layout.names)]
    series = series_names([arrow_buffers.dictionary_column(key) for key in keys]) if keys else None
    return Records(layout, values, times, np.arange(first_line, first_line + len(values)), {}, series)
