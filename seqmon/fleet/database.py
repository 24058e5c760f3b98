"""The store of many series: one SQLite file with each series' document. Names are keys, never file names."""

import contextlib
import os
import sqlite3
from collections.abc import Iterator, Mapping
from pathlib import Path

from seqmon.errors import FileError

FORMAT = 1
APPLICATION_IDS = {"monitor": 0x53514D4D, "state": 0x53514D53}
_COLUMNS = "(name BLOB PRIMARY KEY, identity BLOB, document BLOB)"


def _key(name: str) -> bytes:
    return name.encode(errors="surrogatepass")


class Database:
    """Every write is one transaction, so a crash leaves the store as it was before or after."""

    compact = True

    def __init__(self, path: str, kind: str, create: bool) -> None:
        self.path, self.kind = path, kind
        if not create and not os.path.exists(path):
            raise FileError(f"cannot read {path}: No such file or directory; make it with `seqmon fit ... -o`")
        with self._reporting():
            self.connection = sqlite3.connect(
                Path(path).absolute().as_uri(), timeout=60, uri=True, isolation_level=None
            )
            self.empty = self._pragma("schema_version") == 0
            if self.empty and not create:
                raise FileError(f"{path} has no monitors; make them with `seqmon fit ... -o`")
            if not self.empty and self._pragma("application_id") != APPLICATION_IDS[kind]:
                raise sqlite3.DatabaseError
            if self._pragma("user_version") > FORMAT:
                raise FileError(f"{path} was written by a newer seqmon; upgrade")

    def _pragma(self, name: str) -> int:
        return self.connection.execute(f"PRAGMA {name}").fetchone()[0]

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise FileError(
                f"cannot use {self.path}: {error}; check the folder, its permissions and free space"
            ) from None
        except sqlite3.DatabaseError:
            raise FileError(
                f"{self.path} is damaged, or is no {self.kind} store for many series; check the path or use a new one"
            ) from None

    def _select(self, query: str, *values: bytes) -> list[bytes]:
        with self._reporting():
            return [] if self.empty else [each for (each,) in self.connection.execute(query, values)]

    def names(self) -> list[str]:
        return [key.decode(errors="surrogatepass") for key in self._select("SELECT name FROM series ORDER BY name")]

    def read(self, name: str) -> bytes | None:
        return next(iter(self._select("SELECT document FROM series WHERE name = ?", _key(name))), None)

    def identity(self, name: str) -> str | None:
        """Of a monitor, without the cost of opening it."""
        return next(map(bytes.decode, self._select("SELECT identity FROM series WHERE name = ?", _key(name))), None)

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._reporting(), self.connection:
            if self.empty:
                # Documents are tens of kilobytes each.
                self.connection.execute("PRAGMA main.page_size = 16384")
            self.connection.execute("BEGIN IMMEDIATE")
            if self.empty:
                self.connection.execute(f"PRAGMA application_id = {APPLICATION_IDS[self.kind]}")
                self.connection.execute(f"PRAGMA user_version = {FORMAT}")
                self.connection.execute(f"CREATE TABLE IF NOT EXISTS series {_COLUMNS}")
            yield
        self.empty = False

    def write(self, contents: Mapping[str, bytes]) -> None:
        with self._transaction():
            self.connection.executemany(
                "INSERT INTO series VALUES (?, x'', ?) ON CONFLICT (name) DO UPDATE SET document = excluded.document",
                ((_key(name), content) for name, content in contents.items()),
            )

    def stage(self, name: str, identity: str, content: bytes) -> None:
        """Set a document aside in a temporary file, so that a long fit neither locks nor half-changes the store."""
        with self._reporting():
            self.connection.execute(f"CREATE TEMP TABLE IF NOT EXISTS staged {_COLUMNS}")
            self.connection.execute("INSERT INTO staged VALUES (?, ?, ?)", (_key(name), identity.encode(), content))

    def replace_with_staged(self) -> None:
        with self._transaction():
            self.connection.execute("DELETE FROM series")
            self.connection.execute("INSERT INTO series SELECT * FROM staged")

    def close(self) -> None:
        self.connection.close()
