"""Opening the store at a path, whichever kind it is."""

import contextlib
import os
from collections.abc import Sequence

from seqmon.errors import FileError
from seqmon.store.base import Store
from seqmon.store.files import is_stream
from seqmon.store.json_file import JsonFile

_DATABASE_MARK = b"SQLite format 3"


def is_database(path: str, for_many: bool = False) -> bool:
    """By its content; for a file that has none, by its name, and then by the number of series."""
    if is_stream(path):
        return False
    with contextlib.suppress(OSError), open(path, "rb") as file:
        start = file.read(len(_DATABASE_MARK))
        if start == _DATABASE_MARK or start.startswith(b"{"):
            return start == _DATABASE_MARK
    return path.endswith(".db") or (for_many and not path.endswith(".json"))


def _database(path: str, kind: str) -> Store:
    # A single series' daily run need not load SQLite.
    from seqmon.store.database import Database

    return Database(path, kind)


def open_store(path: str, kind: str, only: str | None = None, create: bool = False) -> Store:
    """`only` names the run's series, if it has just one."""
    exists = os.path.lexists(path)
    if not (exists or create):
        remedy = "make it with `seqmon fit ... -o`" if kind == "monitor" else "`seqmon watch --state` makes it"
        raise FileError(f"cannot read the {kind} file {path}: No such file or directory; check the path, or {remedy}")
    if is_database(path, for_many=only is None):
        return _database(path, kind)
    return JsonFile(path, kind, exists, only)


def open_saved(path: str, kinds: Sequence[str]) -> Store:
    """A store that exists, as the first of these kinds that it is."""
    if not os.path.isfile(path):
        raise FileError(f"cannot read {path}: no such file; check the path, which is that of `seqmon watch --state`")
    nameless = os.path.splitext(os.path.basename(path))[0]
    errors = []
    for kind in kinds:
        try:
            return _database(path, kind) if is_database(path) else JsonFile(path, kind, True, None, nameless)
        except FileError as error:
            errors.append(error)
    raise errors[0]


def open_output(path: str, only: str | None, keeps_others: bool) -> Store:
    """For monitors that are to join those in the file, or else to replace whatever it holds."""
    if is_database(path, for_many=only is None):
        return _database(path, "monitor")
    exists = os.path.exists(path) and not is_stream(path)
    try:
        return JsonFile(path, "monitor", exists, None if keeps_others else only)
    except FileError:
        if keeps_others:
            raise
        return JsonFile(path, "monitor", False, only)
