"""Reading Parquet and Arrow, a batch at a time and only the columns that are needed."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from seqmon.arrays import Floats, Ints
from seqmon.errors import DataError
from seqmon.input import arrow_arrays
from seqmon.input.calendar_text import Moments
from seqmon.input.cells import bad_number, bad_time, to_numbers
from seqmon.input.column_choice import choose_columns, choose_decimal
from seqmon.input.layout import Layout
from seqmon.input.limits import MAX_COLUMNS
from seqmon.input.numbers import is_missing
from seqmon.input.records import NO_TIME, Records, Request
from seqmon.input.sample import Kind, Sample, sampled_rows
from seqmon.input.times import NUMERIC_FORMATS, from_cells, from_numbers, joined, on_clock

_BATCH_VALUES = 1 << 18
_SAMPLE_ROWS = 20_000
_PER_MICROSECOND = {"s": 10**6, "ms": 10**3, "us": 1}


def _is_numeric(kind: Any) -> bool:
    return any(test(kind) for test in (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal))


def _plain(column: Any) -> Any:
    """Without dictionary encoding, and with truth values as 0 and 1."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    return column.cast(pa.int8()) if pa.types.is_boolean(column.type) else column


def _texts(column: Any) -> list[str]:
    try:
        return arrow_arrays.texts(_plain(column).cast(pa.string()))
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return [f"a value of type {column.type}"] * len(column)


def _floats(column: Any) -> Floats:
    if pa.types.is_decimal(column.type):
        column = column.cast(pa.string())  # The direct cast is not correctly rounded, so would differ from CSV.
    return arrow_arrays.fill(np.empty(len(column)), column.cast(pa.float64(), safe=False), np.nan)


def _integers(column: Any) -> Ints:
    return arrow_arrays.fill(np.empty(len(column), np.int64), column, NO_TIME)


def _times(columns: Sequence[Any], layout: Layout) -> Ints | None:
    if not (layout.clock and layout.date_format):
        return None
    column = _plain(columns[0])
    if len(columns) == 1 and pa.types.is_date(column.type):
        column = column.cast(pa.timestamp("ms"))
    if len(columns) == 1 and pa.types.is_timestamp(column.type):
        if column.type.tz and layout.clock.kind != "utc":
            column = pc.local_timestamp(column)
        counts, unit = _integers(column), column.type.unit
        times = counts // 1000 if unit == "ns" else counts * _PER_MICROSECOND[unit]
        moments = Moments(np.where(counts == NO_TIME, NO_TIME, times) if column.null_count else times)
    elif len(columns) == 1 and _is_numeric(column.type) and layout.date_format in NUMERIC_FORMATS:
        whole = pa.types.is_integer(column.type) and not column.null_count
        moments = from_numbers(_integers(column.cast(pa.int64())) if whole else _floats(column), layout.date_format)
    else:
        moments = from_cells(joined([_texts(each) for each in columns]), layout.date_format)
    return on_clock(moments, layout.clock)


class _BatchReader:
    """Settles a layout from a schema and the first rows, then turns batches into records."""

    def __init__(self, request: Request, schema: Any, start_of: Callable[[int], Any], first_row: int) -> None:
        if len(schema) > MAX_COLUMNS:
            raise DataError(f"{request.where} has over {MAX_COLUMNS:,} columns; split the file")
        start_of = cache(start_of)

        def cells(at: int) -> list[str]:
            column = start_of(at)
            rows = np.array(sampled_rows(len(column), len(schema)), np.int64)
            return _texts(column.take(pa.Array.from_buffers(pa.int64(), len(rows), [None, pa.py_buffer(rows)])))

        sample = Sample(request.where, [name.strip() for name in schema.names], cells, lambda at: _texts(start_of(at)))
        # A typed column need not be read to know what it holds.
        sample.kinds |= {at: Kind.NUMBER for at, kind in enumerate(schema.types) if _is_numeric(kind)}
        self.layout, self.positions = choose_columns(sample, request)
        written = [at for at in self.positions[: len(self.layout.columns)] if not _is_numeric(schema.types[at])]
        self._decimal = choose_decimal(sample, written, request, ",", quoted=False) if written else None
        self.next_row = first_row

    def records(self, columns: Sequence[Any]) -> Records:
        """`columns` are those at `positions`."""
        layout, width = self.layout, len(self.layout.columns)
        rows = np.arange(self.next_row, self.next_row + len(columns[0]))
        self.next_row += len(rows)
        values = np.empty((len(rows), width))
        faults: dict[tuple[int, int], str] = {}
        for at, column in enumerate(map(_plain, columns[:width])):
            values[:, at] = _floats(column) if _is_numeric(column.type) else to_numbers(_texts(column), self._decimal)
            if len(bad := np.flatnonzero(np.isinf(values[:, at]))):
                cells = _texts(column)
                faults |= {(int(rows[row]), at): bad_number(cells[row], layout.columns[at]) for row in bad}
        time_columns = columns[width : width + len(layout.time_columns)]
        times = _times(time_columns, layout)
        if times is not None and times.min() == NO_TIME:
            written = joined([_texts(column) for column in time_columns])
            for row in np.flatnonzero(times == NO_TIME).tolist():
                if not is_missing(written[row]):
                    values[row] = np.inf
                    problem = bad_time(written[row], layout.time_columns[0])
                    faults |= {(int(rows[row]), at): problem for at in range(width)}
        if layout.by is None:
            return Records(layout, values, times, rows, faults)
        series = arrow_arrays.series_codes(_plain(columns[-1]).cast(pa.string()).dictionary_encode())
        return Records(layout, values, times, rows, faults, *series)


@contextmanager
def _damage_reported(request: Request, form: str) -> Iterator[None]:
    try:
        yield
    except (
        pa.ArrowException,
        OSError,
        UnicodeDecodeError,
        MemoryError,
    ) as error:  # A damaged length asks for any amount.
        cause = str(error).partition("\n")[0] or "a part too large for memory"
        raise DataError(f"{request.where} is not complete {form} ({cause:.160}); write it again") from None


def read_arrow(file: IO[bytes], request: Request, is_stream_format: bool) -> Iterator[Records]:
    with _damage_reported(request, "Arrow data"):
        if is_stream_format:
            batches = pa.ipc.open_stream(file)
        else:
            opened = pa.ipc.open_file(file)
            batches = map(opened.get_batch, range(opened.num_record_batches))
        reader = None
        for batch in batches:
            batch.validate(full=True)
            if batch.num_rows and batch.num_columns:
                reader = reader or _BatchReader(request, batch.schema, batch.slice(0, _SAMPLE_ROWS).column, 1)
                for start in range(0, batch.num_rows, _BATCH_VALUES):
                    yield reader.records([batch.column(at).slice(start, _BATCH_VALUES) for at in reader.positions])


def read_parquet(
    file: IO[bytes], request: Request, first_row: int = 1, keys: Mapping[str, str] | None = None
) -> Iterator[Records]:
    """`keys` are the values that a part's folders, such as Symbol=AAPL, give to all its rows."""
    import pyarrow.parquet as pq

    with _damage_reported(request, "Parquet"):
        # Without these settings pyarrow holds whole row groups, or the whole file, in memory.
        parquet = pq.ParquetFile(file, pre_buffer=False, buffer_size=1 << 16)
        schema = parquet.schema_arrow
        if not (parquet.metadata.num_rows and len(schema)):
            return
        if len(set(schema.names)) < len(schema):
            raise DataError(f"{request.where} has two columns of one name; rename one")
        series = (keys or {}).get(request.by) if request.by and request.by not in schema.names else None
        if series is not None:
            request = replace(request, by=None)

        def batches(positions: Sequence[int], size: int) -> Iterator[list[Any]]:
            names = [schema.names[at] for at in positions]
            for batch in parquet.iter_batches(size, columns=names, use_threads=False):
                if batch.num_rows:
                    yield [batch.column(name) for name in names]

        def start_of(at: int) -> Any:
            return next(batches([at], min(_SAMPLE_ROWS, 10 * _BATCH_VALUES // len(schema))), [pa.nulls(0)])[0]

        reader = _BatchReader(request, schema, start_of, first_row)
        for columns in batches(reader.positions, max(1024, _BATCH_VALUES // len(reader.positions))):
            records = reader.records(columns)
            if series is not None:
                records = replace(records, series=np.zeros(len(records), np.int64), series_names=(series,))
            yield records
