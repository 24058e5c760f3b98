"""A store in an SQLite file. Every write is one transaction, so a crash leaves it as it was before or after."""

import contextlib
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from seqmon.errors import FileError
from seqmon.store.base import Entry, Store
from seqmon.store.documents import FORMAT

APPLICATION_IDS = {"monitor": 0x53514D4D, "state": 0x53514D53}
BUSY_SECONDS = 60

_SERIES_COLUMNS = "(name BLOB PRIMARY KEY, identity BLOB, document BLOB)"
# A table of their own keeps a day's writes to a few pages, away from the large documents.
_UPDATES_COLUMNS = "(name BLOB PRIMARY KEY, patch BLOB)"


def _key(name: str) -> bytes:
    return name.encode(errors="surrogatepass")


class Database(Store):
    compact = True

    def __init__(self, path: str, kind: str) -> None:
        super().__init__(path, kind)
        address = Path(path).absolute().as_uri()
        with self._reporting():
            self._connection = sqlite3.connect(address, timeout=BUSY_SECONDS, uri=True, isolation_level=None)
            # Only macOS needs this, for a power cut.
            self._connection.execute("PRAGMA fullfsync = ON")
            is_empty = self._pragma("schema_version") == 0
            self._format = 0 if is_empty else self._pragma("user_version")
            if not is_empty and self._pragma("application_id") != APPLICATION_IDS[kind]:
                raise sqlite3.DatabaseError
        if self._format > FORMAT:
            raise FileError(f"{path} was written by a newer seqmon; upgrade")

    def _pragma(self, name: str) -> int:
        return self._connection.execute(f"PRAGMA {name}").fetchone()[0]

    @contextlib.contextmanager
    def _reporting(self, place: str = "the folder, its permissions and free space") -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise FileError(f"cannot use {self.path}: {error}; check {place}") from None
        except sqlite3.DatabaseError:
            raise FileError(
                f"{self.path} is damaged, or is no {self.kind} store; check the path or use a new one"
            ) from None

    def _select(self, query: str, *values: bytes) -> list[tuple[bytes, ...]]:
        with self._reporting():
            return self._connection.execute(query, values).fetchall() if self._format else []

    def names(self) -> list[str]:
        return [key.decode(errors="surrogatepass") for (key,) in self._select("SELECT name FROM series ORDER BY name")]

    def read(self, name: str) -> Entry | None:
        # One query, so that a reader without the lock gets a document with its own update.
        query = "SELECT document, coalesce(patch, x'') FROM series LEFT JOIN updates USING (name) WHERE name = ?"
        if self._format == 1:
            query = "SELECT document, x'' FROM series WHERE name = ?"
        return next((Entry(*row) for row in self._select(query, _key(name))), None)

    def origin(self, name: str) -> bytes:
        found = self._select("SELECT identity FROM series WHERE name = ?", _key(name))
        # Format 1 has a hash there, which tells too little.
        return next((origin for (origin,) in found if origin.startswith(b"{")), b"")

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[None]:
        run = self._connection.execute
        with self._reporting(), self._connection:
            if not self._format:
                # Documents are tens of kilobytes each.
                run("PRAGMA main.page_size = 16384")
            run("BEGIN IMMEDIATE")
            if self._format < FORMAT:
                run(f"PRAGMA application_id = {APPLICATION_IDS[self.kind]}")
                run(f"PRAGMA user_version = {FORMAT}")
                run(f"CREATE TABLE IF NOT EXISTS series {_SERIES_COLUMNS}")
                run(f"CREATE TABLE IF NOT EXISTS updates {_UPDATES_COLUMNS}")
            yield
        self._format = FORMAT

    def write(self, entries: Mapping[str, Entry], removed: Iterable[str] = ()) -> None:
        whole = ((_key(name), each.origin, each.content) for name, each in entries.items() if each.content)
        updates = ((_key(name), each.update) for name, each in entries.items())
        gone = [(_key(name),) for name in removed]
        run = self._connection.executemany
        with self._transaction():
            run("INSERT OR REPLACE INTO series VALUES (?, ?, ?)", whole)
            run("INSERT OR REPLACE INTO updates VALUES (?, ?)", updates)
            run("DELETE FROM series WHERE name = ?", gone)
            run("DELETE FROM updates WHERE name = ?", gone)

    def stage(self, name: str, entry: Entry) -> None:
        with self._reporting("the free space in the temporary folder, where fits wait; TMPDIR names another"):
            self._connection.execute(f"CREATE TEMP TABLE IF NOT EXISTS staged {_SERIES_COLUMNS}")
            self._connection.execute("INSERT INTO staged VALUES (?, ?, ?)", (_key(name), entry.origin, entry.content))

    def commit_staged(self, keep_others: bool) -> None:
        with self._transaction():
            if not keep_others:
                self._connection.execute("DELETE FROM series")
            self._connection.execute("INSERT OR REPLACE INTO series SELECT * FROM staged")

    def close(self) -> None:
        self._connection.close()
