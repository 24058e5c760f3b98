"""Telling an input's format from its first bytes, and reading it once through."""

import io
import os
import re
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import IO, Any

from seqmon.errors import DataError, FileError
from seqmon.input.delimited import TextReader
from seqmon.input.pipes import Pipe
from seqmon.input.records import Records, Request

BLOCK_BYTES = 2 << 20
MAGIC_BYTES = 10

_PARQUET = b"PAR1"
_FORMATS = {
    "parquet": _PARQUET,
    "arrow-file": b"ARROW1",
    "arrow-stream": b"\xff\xff\xff\xff",
    "gzip": b"\x1f\x8b",
    "bz2": tuple(b"BZh%d" % level for level in range(1, 10)),
    "lzma": b"\xfd7zXZ",
    "zstd": b"\x28\xb5\x2f\xfd",
    "zip": b"PK\x03\x04",
    "workbook": b"\xd0\xcf\x11\xe0",
}
_NEED_SEEKING = ("parquet", "arrow-file", "zip")


def format_of(start: bytes) -> str:
    return next((name for name, magic in _FORMATS.items() if start.startswith(magic)), "text")  # type: ignore[arg-type]


@contextmanager
def failures_reported(where: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FileError(f"cannot read {where}: {error.strerror or error}; check the path") from None


def _read_text(read: Callable[[int], bytes], request: Request, may_be_cut: bool) -> Iterator[Records]:
    """`read` gives less than was asked for only at the end."""
    reader, last = TextReader(request, may_be_cut), False
    while not last:
        data = read(BLOCK_BYTES)
        last = len(data) < BLOCK_BYTES
        yield from reader.read(data, last)


def _unpacked(file: IO[bytes], form: str, where: str) -> Any:
    if form == "zstd":
        return import_module("pyarrow").CompressedInputStream(file, "zstd")
    if form not in ("zip", "workbook"):
        return import_module(form).open(file)
    archive = import_module("zipfile").ZipFile(file) if form == "zip" else None
    if archive is None or {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        raise DataError(f"{where} is a spreadsheet workbook; save the sheet as CSV")
    members = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
    if len(members) != 1:
        raise DataError(f"{where} is an archive of {len(members)} files; unpack the one you want")
    return archive.open(members[0])


def _read_packed(file: IO[bytes], form: str, request: Request) -> Iterator[Records]:
    import lzma
    import zipfile
    import zlib

    try:
        with _unpacked(file, form, request.where) as unpacked:
            yield from _read_text(unpacked.read, request, may_be_cut=False)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise DataError(f"{request.where} cannot be unpacked ({error!s:.100}); fetch it again") from None


def _read(file: IO[bytes], form: str, request: Request, may_be_cut: bool) -> Iterator[Records]:
    if form == "text":
        return _read_text(file.read, request, may_be_cut)
    if not form.startswith(("parquet", "arrow")):
        return _read_packed(file, form, request)
    from seqmon.input.columnar import read_arrow, read_parquet

    return read_parquet(file, request) if form == "parquet" else read_arrow(file, request, form == "arrow-stream")


def read_file(file: IO[bytes], request: Request) -> Generator[Records, None, None]:
    with failures_reported(request.where):
        form = format_of(os.pread(file.fileno(), MAGIC_BYTES, file.tell()))
        yield from _read(file, form, request, may_be_cut=True)


def read_pipe(pipe: Pipe, request: Request, line_by_line: bool) -> Iterator[Records]:
    with failures_reported(request.where):
        if line_by_line:
            # Loaded while the pipe is still empty, so that the first line does not wait for them.
            import_module("seqmon.input.sniffing")
            import_module("seqmon.input.loose_rows")
        form = format_of(pipe.peek())
        if form == "text" and line_by_line:
            reader = TextReader(request, may_be_cut=False)
            while data := pipe.available(BLOCK_BYTES):
                yield from reader.read(data, pipe.ended)
                if pipe.ended:
                    return
            yield from reader.read(b"", last=True)
        elif form in _NEED_SEEKING:
            import shutil
            import tempfile

            with tempfile.TemporaryFile() as copy:
                shutil.copyfileobj(pipe, copy)
                copy.seek(0)
                yield from read_file(copy, request)
        else:
            yield from _read(_Borrowed(pipe), form, request, may_be_cut=False)


class _Borrowed(io.BufferedReader):
    """Reads exact amounts from a pipe that its owner will close."""

    def close(self) -> None:
        pass


def parquet_parts(folder: str) -> list[Path]:
    """In the order of their names, with numbers by value. Writers keep their own files under _ and . names."""
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if name[0] not in "._"]
        found += [
            Path(parent, name)
            for name in names
            if name[0] not in "._" and name.lower().endswith((".parquet", ".pq", ".parq"))
        ]
    return sorted(found, key=lambda path: re.sub(r"[0-9]+", lambda digits: digits[0].zfill(30), str(path)))


def has_footer(file: IO[bytes]) -> bool:
    """Whether a Parquet file has been written to its end."""
    size = os.fstat(file.fileno()).st_size
    return size >= 12 and os.pread(file.fileno(), 4, size - 4) == _PARQUET


class PartReader:
    """Reads the parts of a folder as one table, whose rows are numbered through."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self._next_row = 1

    def read(self, file: IO[bytes], path: Path) -> Iterator[Records]:
        from urllib.parse import unquote

        from seqmon.input.columnar import read_parquet

        keys = {key: unquote(value) for key, _, value in (name.partition("=") for name in path.parent.parts) if value}
        for records in read_parquet(file, replace(self.request, where=str(path)), self._next_row, keys):
            self.request = self.request.continuing(records.layout)
            self._next_row += len(records)
            yield records


def read_folder(folder: str, request: Request) -> Iterator[Records]:
    if not (parts := parquet_parts(folder)):
        raise FileError(f"{folder} is a folder without .parquet files; name a file")
    reader = PartReader(request)
    for path in parts:
        with failures_reported(str(path)), open(path, "rb") as file:
            if len(parts) > 1 and not has_footer(file) and path in (parts[-1], max(parts, key=os.path.getmtime)):
                request.warn(f"skipped {path}, which has no footer and looks half-written")
            else:
                yield from reader.read(file, path)
