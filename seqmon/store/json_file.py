"""A store in a JSON file: one series' document as it is, or several under their names."""

import json
import os
from collections.abc import Iterable, Mapping

from seqmon.errors import FileError
from seqmon.store.base import Entry, Store
from seqmon.store.documents import FORMAT, check_kind, decoding, parse_json, typed
from seqmon.store.files import Path, write_atomically

MAX_FOREIGN_BYTES = 64 << 20
_OUR_START = b'{"kind": '


def read_content(path: Path, kind: str) -> bytes:
    """A huge file that is not ours is refused unread."""
    try:
        with open(path, "rb") as file:
            if file.peek(1).startswith(_OUR_START):
                return file.read()
            content = file.read(MAX_FOREIGN_BYTES + 1)
    except OSError as error:
        raise FileError(f"cannot read the {kind} file {os.fspath(path)}: {error.strerror}; check the path") from None
    if len(content) > MAX_FOREIGN_BYTES:
        raise FileError(f"{os.fspath(path)} is too large to be a {kind} file; check the path")
    return content


class JsonFile(Store):
    compact = False

    def __init__(self, path: str, kind: str, exists: bool, only: str | None, nameless: str | None = None) -> None:
        """`only` names the run's series if it has just one. A file of one series then serves it, under any name.

        `nameless` is the name for a series that was saved without one.
        """
        super().__init__(path, kind)
        self._entries = self._load(only, nameless) if exists else {}
        self._staged: dict[str, Entry] = {}

    def _load(self, only: str | None, nameless: str | None) -> dict[str, Entry]:
        content = read_content(self.path, self.kind)
        with decoding(self.path, self.kind):
            document = parse_json(content)
            check_kind(document, self.path, self.kind)
            if "many" in document:
                return {name: Entry(json.dumps(each).encode()) for name, each in document["many"].items()}
            name = only or typed(document.get("series"), str | None) or nameless
        if name is None:
            raise FileError(
                f"{self.path} holds the {self.kind} of a single series, and this run has many; "
                "give them a store of their own, such as watch.db"
            )
        return {name: Entry(content)}

    def names(self) -> list[str]:
        return sorted(self._entries)

    def read(self, name: str) -> Entry | None:
        return self._entries.get(name)

    def _content(self, entries: Mapping[str, Entry]) -> bytes:
        if len(entries) == 1:
            return next(iter(entries.values())).content
        members = (json.dumps(name).encode() + b": " + each.content for name, each in entries.items())
        return b'{"kind": "%b", "format": %d, "many": {\n%b}}\n' % (self.kind.encode(), FORMAT, b",".join(members))

    def write(self, entries: Mapping[str, Entry], removed: Iterable[str] = ()) -> None:
        kept = {**self._entries, **entries}
        for name in removed:
            kept.pop(name, None)
        write_atomically(self.path, self._content(kept))
        self._entries = kept

    def stage(self, name: str, entry: Entry) -> None:
        self._staged[name] = entry

    def commit_staged(self, keep_others: bool) -> None:
        others = self._entries.keys() - self._staged.keys()
        self.write(self._staged, removed=() if keep_others else others)
