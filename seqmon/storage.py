"""Crash-safe writing, and the JSON documents that monitors and states are kept in."""

import contextlib
import json
import os
import stat
import zlib
from collections.abc import Iterator
from typing import Any

from seqmon.errors import FileError, SeqmonError

MAX_DOCUMENT_BYTES = 64 << 20
DATABASE_MARK = b"SQLite format 3"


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


def _replace(target: str, content: bytes) -> None:
    folder, name = os.path.split(target)
    temporary = os.path.join(folder, f".{name[:100]}.{os.urandom(4).hex()}.tmp")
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
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _checksum(document: dict[str, Any]) -> str:
    return f"{zlib.crc32(json.dumps(document, sort_keys=True).encode()):08x}"


def encode_document(document: dict[str, Any]) -> bytes:
    """JSON with a checksum: a changed digit would otherwise pass for a valid monitor."""
    return json.dumps({**document, "checksum": _checksum(document)}, allow_nan=False).encode() + b"\n"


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
    ) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:200]
        raise FileError(f"{where} is damaged or is not a {kind} file ({cause}); {remedy}") from None


def decode_document(content: bytes, where: str, kind: str, newest: int, remedy: str) -> dict[str, Any]:
    """The document in `content`, which must be intact, of this `kind`, and of a format up to `newest`."""
    with decoding(where, kind, remedy):
        document = json.loads(content)
        if not isinstance(document, dict):
            raise ValueError("it is not a JSON object")
        if document["kind"] != kind:
            raise ValueError(f"it is a {document['kind']!s:.20} file")
        if document["format"] > newest:
            raise FileError(
                f"{where} has format {document['format']}, and this seqmon reads up to {newest}; upgrade seqmon"
            )
        if document.pop("checksum") != _checksum(document):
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
