"""Parquet, read a batch at a time and only in the columns that are needed."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import IO, Any

import numpy as np
import pyarrow.parquet as pq

from seqmon.errors import DataError
from seqmon.input.columns import Column, TextColumn
from seqmon.input.formats.base import Reader
from seqmon.input.records import Records
from seqmon.input.typed.from_arrow import column_of, damage_reported, holds_numbers
from seqmon.input.typed.table import BATCH_VALUES, SAMPLE_ROWS, TableReader, TypedSample

MARK = b"PAR1"


class _Part:
    """A file's columns, followed by one for each key that its folders, such as Symbol=AAPL, give to all its rows."""

    def __init__(self, file: IO[bytes], keys: Mapping[str, str]) -> None:
        # Without the first two settings pyarrow holds whole row groups, or the whole file, in memory.
        self.parquet = pq.ParquetFile(file, pre_buffer=False, buffer_size=1 << 16, page_checksum_verification=True)
        self.fields: list[Any] = list(self.parquet.schema_arrow)
        stored = [field.name for field in self.fields]
        self._keys = {name: value for name, value in keys.items() if name not in stored}
        self.names = [*stored, *self._keys]

    def batches(self, positions: Sequence[int], size: int) -> Iterator[list[Column]]:
        stored = [self.names[at] for at in positions if at < len(self.fields)]
        for batch in self.parquet.iter_batches(size, columns=stored, use_threads=False):
            if batch.num_rows:
                yield [self._column(batch, at) for at in positions]

    def _column(self, batch: Any, at: int) -> Column:
        if at < len(self.fields):
            return column_of(batch.column(self.names[at]), self.fields[at])
        return TextColumn(np.zeros(batch.num_rows, np.int32), [self._keys[self.names[at]]])

    def sample(self, where: str) -> TypedSample:
        size = min(SAMPLE_ROWS, 10 * BATCH_VALUES // len(self.names))
        numeric = [at for at, field in enumerate(self.fields) if holds_numbers(field)]
        nothing = [TextColumn.of_cells([])]
        sample = TypedSample(where, self.names, lambda at: next(self.batches([at], size), nothing)[0], numeric)
        sample.folder_keys = set(range(len(self.fields), len(self.names)))
        return sample


class ParquetReader(Reader):
    @staticmethod
    def is_complete(file: IO[bytes]) -> bool:
        size = os.fstat(file.fileno()).st_size
        return size >= 12 and os.pread(file.fileno(), len(MARK), size - len(MARK)) == MARK

    def read(self, content: IO[bytes], first_row: int = 1, keys: Mapping[str, str] | None = None) -> Iterator[Records]:
        """`first_row` and `keys` are those of a part of a folder."""
        where = self.request.where
        with damage_reported(where, "Parquet"):
            part = _Part(content, keys or {})
            if not (part.parquet.metadata.num_rows and part.fields):
                return
            if len(set(part.names)) < len(part.names):
                raise DataError(f"{where} has two columns of one name; rename one")
            table = TableReader(self.request, part.sample(where), first_row)
            size = max(1024, BATCH_VALUES // len(table.positions))
            yield from map(table.records, part.batches(table.positions, size))
