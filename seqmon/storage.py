"""Crash-safe writing, and the JSON documents that monitors and states are kept in."""

import base64
import contextlib
import glob
import json
import math
import os
import stat
import zlib
from collections.abc import Iterator
from types import UnionType
from typing import Any

from seqmon.errors import FileError, SeqmonError

MAX_DOCUMENT_BYTES = 64 << 20
DATABASE_MARK = b"SQLite format 3"
_COMPACT_MARK, _SPAN = b"seqmon compact ", "\0span"


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """Leave either the old file or the whole new one, whatever happens, and sync it to the disk."""
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            # A device or a pipe must be written to, not replaced.
            with open(path, "wb") as file:
                file.write(content)
        else:
            _replace(os.path.realpath(path), content)
    except OSError as error:
        raise FileError(
            f"cannot write {os.fspath(path)}: {error.strerror}; check the folder, its permissions and free space"
        ) from None


def _temporary_stem(target: str) -> str:
    folder, name = os.path.split(target)
    return os.path.join(folder, f".{name[:100]}.")


def remove_leftovers(path: str) -> None:
    """The temporary files of writers that were killed. No other writer may be at work."""
    for leftover in glob.glob(f"{glob.escape(_temporary_stem(os.path.realpath(path)))}{'[0-9a-f]' * 8}.tmp"):
        with contextlib.suppress(OSError):
            os.unlink(leftover)


def _replace(target: str, content: bytes) -> None:
    temporary = f"{_temporary_stem(target)}{os.urandom(4).hex()}.tmp"
    try:
        with open(temporary, "xb") as file:
            with contextlib.suppress(FileNotFoundError):
                os.fchmod(file.fileno(), stat.S_IMODE(os.stat(target).st_mode))
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    finally:
        with contextlib.suppress(OSError):
            os.unlink(temporary)
    descriptor = os.open(os.path.dirname(target), os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _checksum(document: dict[str, Any]) -> str:
    return f"{zlib.crc32(json.dumps(document, sort_keys=True, default=_base64).encode()):08x}"


def _encode_compact(document: dict[str, Any]) -> bytes:
    """A line with the checksum, a line of JSON, then the bytes that the JSON points to."""
    tail = bytearray()

    def span(content: bytes) -> dict[str, list[int]]:
        tail.extend(content)
        return {_SPAN: [len(tail) - len(content), len(tail)]}

    body = json.dumps(document, allow_nan=False, default=span).encode() + b"\n" + tail
    return b"%b%08x\n%b" % (_COMPACT_MARK, zlib.crc32(body), body)


def _decode_compact(content: bytes) -> Any:
    first, _, body = content.partition(b"\n")
    if first != b"%b%08x" % (_COMPACT_MARK, zlib.crc32(body)):
        raise ValueError("its checksum does not match")
    text, _, tail = body.partition(b"\n")
    return json.loads(text, object_hook=lambda part: tail[slice(*part[_SPAN])] if _SPAN in part else part)


def encode_document(document: dict[str, Any], compact: bool = False) -> bytes:
    """JSON with a checksum: a changed digit would otherwise pass for a valid monitor.

    Bytes become base64, except in the `compact` form for a store, where that would be most of an update's cost.
    """
    if compact:
        return _encode_compact(document)
    return json.dumps({**document, "checksum": _checksum(document)}, allow_nan=False, default=_base64).encode() + b"\n"


@contextlib.contextmanager
def decoding(where: str, kind: str, remedy: str) -> Iterator[None]:
    """Report whatever goes wrong while a stored document is interpreted as damage to it."""
    try:
        yield
    except FileError:
        raise
    except (
        SeqmonError,
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        ArithmeticError,
        RecursionError,
        MemoryError,
    ) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:200]
        raise FileError(f"{where} is damaged or is not a {kind} file ({cause}); {remedy}") from None


def typed(value: Any, kind: type | UnionType) -> Any:
    """For use within `decoding`: the value, if it is of this kind."""
    if not isinstance(value, kind):
        raise ValueError(f"{value!r:.40} is out of place")
    return value


def _finite(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(f"it holds the number {text:.40}")
    return value


def decode_document(content: bytes, where: str, kind: str, newest: int, remedy: str) -> dict[str, Any]:
    """The document in `content`, which must be intact, of this `kind`, and of a format up to `newest`."""
    with decoding(where, kind, remedy):
        if compact := content.startswith(_COMPACT_MARK):
            document = _decode_compact(content)
        else:
            document = json.loads(content, parse_float=_finite, parse_constant=_finite)
        if not isinstance(document, dict):
            raise ValueError("it is not a JSON object")
        if document["kind"] != kind:
            raise ValueError(f"it is a {document['kind']!s:.20} file")
        if document["format"] > newest:
            raise FileError(
                f"{where} has format {document['format']}, and this seqmon reads up to {newest}; upgrade seqmon"
            )
        if not compact and document.pop("checksum") != _checksum(document):
            raise ValueError("its checksum does not match")
        return document


def is_database(path: str | None) -> bool:
    if path and os.path.isfile(path):
        with contextlib.suppress(OSError), open(path, "rb") as file:
            return file.read(len(DATABASE_MARK)) == DATABASE_MARK
    return False


def read_content(path: str | os.PathLike[str], kind: str) -> bytes:
    try:
        with open(path, "rb") as file:
            content = file.read(min(os.fstat(file.fileno()).st_size or MAX_DOCUMENT_BYTES, MAX_DOCUMENT_BYTES) + 1)
    except OSError as error:
        raise FileError(f"cannot read the {kind} file {os.fspath(path)}: {error.strerror}; check the path") from None
    if len(content) > MAX_DOCUMENT_BYTES:
        raise FileError(f"{os.fspath(path)} is too large to be a {kind} file; check the path")
    if content.startswith(DATABASE_MARK):
        raise FileError(f"{os.fspath(path)} holds many series; watch them with the seqmon command")
    return content
