"""A folder of Parquet parts, read as one table."""

import os
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO
from urllib.parse import unquote

from seqmon.errors import FileError
from seqmon.input.formats.registry import PARQUET
from seqmon.input.layout import NO_TIMES
from seqmon.input.records import Records, Request, several_series
from seqmon.input.schema.names import is_key_name
from seqmon.input.transport.delta import delta_parts, refuse_other_tables
from seqmon.input.transport.files import failures_reported

_SUFFIXES = (".parquet", ".pq", ".parq")
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


def _refuse_unreadable(error: OSError) -> None:
    # One that has gone since its parent was listed has no rows to lose.
    if not isinstance(error, FileNotFoundError):
        raise FileError(f"cannot read {error.filename}: {error.strerror}; without it rows would be lost, so mend it")


def _is_part(path: Path) -> bool:
    if path.is_symlink() and not path.exists():
        raise FileError(f"cannot read {path}: it is a link to nothing; mend or remove it")
    if path.suffix or not path.is_file():
        return path.suffix.lower() in _SUFFIXES
    # Hive and Athena give their parts no suffix.
    with failures_reported(str(path)), open(path, "rb") as file:
        return PARQUET.recognises(file.read(4))


def _listed_parts(folder: str) -> Iterator[Path]:
    """Writers keep their own files under _ and . names. A folder that links lead to twice is read once."""
    visited = set()
    for parent, folders, names in os.walk(folder, onerror=_refuse_unreadable, followlinks=True):
        real = os.path.realpath(parent)
        if real in visited:
            folders.clear()
            continue
        visited.add(real)
        refuse_other_tables(Path(parent), folders)
        # A partition goes before a link to it, such as "latest".
        folders[:] = sorted((name for name in folders if name[0] not in "._"), key=lambda name: ("=" not in name, name))
        yield from filter(_is_part, (Path(parent, name) for name in names if name[0] not in "._"))


def parquet_parts(folder: str) -> list[Path]:
    """In the order of their names, with numbers by value; in a Delta table, in the order of its log."""
    logged = delta_parts(Path(folder))
    if logged is not None:
        return logged
    return sorted(_listed_parts(folder), key=lambda path: re.sub("[0-9]+", lambda run: run[0].zfill(30), str(path)))


def _folder_keys(path: Path) -> dict[str, str]:
    pairs = (name.partition("=") for name in path.parent.parts)
    return {unquote(key): "" if value == _HIVE_NULL else unquote(value) for key, _, value in pairs if key and value}


class PartReader:
    """Reads the parts of a folder as one table, whose rows are numbered through."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self._next_row = 1

    def read(self, file: IO[bytes], path: Path) -> Iterator[Records]:
        from seqmon.input.formats.parquet import ParquetReader

        reader = ParquetReader(replace(self.request, where=str(path)))
        for records in reader.read(file, self._next_row, _folder_keys(path)):
            self.request = self.request.continuing(records.layout)
            self._next_row += len(records)
            yield records


def _refuse_merging(parts: list[Path], request: Request) -> None:
    """No part shows by itself that folders such as Symbol=AAPL hold different series."""
    if request.by or request.remembered or (request.options.time_column or "").lower() == NO_TIMES:
        return
    labels = {pair for path in parts for pair in _folder_keys(path).items() if is_key_name(pair[0])}
    keys = sorted(key for key, count in Counter(key for key, _ in labels).items() if count > 1)
    if keys:
        raise several_series(request.where, keys)


def read_folder(folder: str, request: Request) -> Iterator[Records]:
    with failures_reported(folder):
        parts = parquet_parts(folder)
    if not parts:
        raise FileError(f"{folder} is a folder without .parquet files; name a file")
    _refuse_merging(parts, request)
    reader = PartReader(request)
    for path in parts:
        with failures_reported(str(path)), open(path, "rb") as file:
            may_be_skipped = len(parts) > 1 and not PARQUET.reader.is_complete(file)
            if may_be_skipped and path in (parts[-1], max(parts, key=os.path.getmtime)):
                request.warn(f"skipped {path}, which has no footer and looks half-written")
            else:
                yield from reader.read(file, path)
