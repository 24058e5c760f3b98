"""Reading a file or a pipe once through, in whatever format it turns out to be."""

import io
import os
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import IO, Any

from seqmon.errors import FileError
from seqmon.input.formats import base
from seqmon.input.formats.base import LineReader
from seqmon.input.formats.csv import CsvReader
from seqmon.input.formats.registry import START_BYTES, format_of, tells_format
from seqmon.input.records import Records, Request
from seqmon.input.transport.compression import ZIP, compression_of, unpacked
from seqmon.input.transport.pipes import Pipe


@contextmanager
def failures_reported(where: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FileError(f"cannot read {where}: {error.strerror or error}; check the path") from None


@contextmanager
def _temporary_failures_reported(where: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        import tempfile

        folder = tempfile.tempdir or os.environ.get("TMPDIR", "/tmp")
        raise FileError(
            f"cannot copy {where} to the temporary folder {folder}: {error.strerror or error}; "
            "make room there, or set TMPDIR to another folder"
        ) from None


@contextmanager
def _copied_to_disk(stream: IO[bytes], where: str) -> Iterator[IO[bytes]]:
    import tempfile

    with _temporary_failures_reported(where):
        copy = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
    with copy:
        for block in iter(lambda: stream.read(base.BLOCK_BYTES), b""):
            with _temporary_failures_reported(where):
                while block:
                    block = block[copy.write(block) :]
        copy.seek(0)
        yield io.BufferedReader(copy)


class _Rejoined(io.RawIOBase):
    """A stream whose start has been read already."""

    def __init__(self, start: bytes, rest: IO[bytes]) -> None:
        self._start = io.BytesIO(start)
        self._rest = rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._start.read(len(buffer)) or self._rest.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


class _Borrowed(io.BufferedReader):
    """Reads exact amounts from a stream that its owner will close."""

    def close(self) -> None:
        pass


def _read_stream(stream: IO[bytes], start: bytes, request: Request) -> Iterator[Records]:
    form = format_of(start)
    if form.needs_seeking:
        with _copied_to_disk(stream, request.where) as copy:
            yield from form.reader(request).read(copy)
    else:
        yield from form.reader(request).read(stream)


def _read_compressed(file: IO[bytes], compression: str, request: Request) -> Iterator[Records]:
    with unpacked(file, compression, request.where) as content:
        start = content.read(START_BYTES)
        yield from _read_stream(_Borrowed(_Rejoined(start, content)), start, request)


def read_file(file: IO[bytes], request: Request) -> Generator[Records, None, None]:
    with failures_reported(request.where):
        start = os.pread(file.fileno(), START_BYTES, file.tell())
        compression = compression_of(start)
        if compression:
            yield from _read_compressed(file, compression, request)
        else:
            yield from format_of(start).reader(request, may_be_cut=True).read(file)


def read_pipe(pipe: Pipe, request: Request, line_by_line: bool) -> Iterator[Records]:
    with failures_reported(request.where):
        if line_by_line:
            CsvReader.prepare()  # While the pipe is still empty.
        start = pipe.peek(tells_format)[:START_BYTES]
        compression = compression_of(start)
        reader = format_of(start).reader
        if compression == ZIP:
            with _copied_to_disk(_Borrowed(pipe), request.where) as copy:
                yield from _read_compressed(copy, compression, request)
        elif compression:
            yield from _read_compressed(_Borrowed(pipe), compression, request)
        elif line_by_line and issubclass(reader, LineReader):
            lines = reader(request)
            last = False
            while not last:
                data = pipe.available(base.BLOCK_BYTES)
                last = pipe.is_drained
                yield from lines.feed(data, last)
        else:
            yield from _read_stream(_Borrowed(pipe), start, request)
