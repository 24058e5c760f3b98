"""What every store provides, and the entry that it holds for each series."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

from seqmon.store.documents import (
    Document,
    compact_checksum,
    decode_compact,
    decode_document,
    decoding,
    encode_compact,
    encode_document,
)
from seqmon.store.patches import difference, patched

# Updates grow from day to day. Once they have cost this many times the document, it is written whole again.
REWRITE_AFTER = 2


@dataclass(frozen=True)
class Entry:
    """One series' document, still encoded, so that it can be sent to a worker."""

    content: bytes
    """Empty in a write that changes only the update."""
    update: bytes = b""
    """What has changed since `content` was written."""
    origin: bytes = b""
    """Of a monitor: what identifies it, for a watch that has its own copy and need not open this one."""

    def document(self, where: str, kind: str) -> Document:
        document = decode_document(self.content, where, kind)
        if not self.update:
            return document
        with decoding(where, kind):
            update = decode_compact(self.update)
            if update["of"] != compact_checksum(self.content):
                raise ValueError("its latest update belongs to another version of it")
            return patched(document, update["patch"])

    def after(self, written: "Entry") -> "Entry":
        """What a store that held this entry holds after that write."""
        return written if written.content else Entry(self.content, written.update)


def entry_of(document: Document, compact: bool, stored: Entry | None = None) -> Entry:
    """What to write for this document. In a compact store that has `stored`, that is only what has changed."""
    if not compact:
        return Entry(encode_document(document))
    if stored:
        spent = decode_compact(stored.update, verify=False)["spent"] + len(stored.update) if stored.update else 0
        patch = difference(decode_compact(stored.content, verify=False), document)
        update = encode_compact({"of": compact_checksum(stored.content), "spent": spent, "patch": patch})
        if spent + REWRITE_AFTER**2 * len(update) < REWRITE_AFTER * len(stored.content):
            return Entry(b"", update)
    return Entry(encode_compact(document))


class Store(ABC):
    """The monitors or the states of one series or many. Names are keys, never file names."""

    compact: ClassVar[bool]
    """Whether it takes binary entries, and updates of them."""

    def __init__(self, path: str, kind: str) -> None:
        self.path = path
        self.kind = kind

    @abstractmethod
    def names(self) -> list[str]: ...

    @abstractmethod
    def read(self, name: str) -> Entry | None: ...

    def origin(self, name: str) -> bytes:
        """`Entry.origin` alone; empty if the store does not keep it apart."""
        return b""

    @abstractmethod
    def write(self, entries: Mapping[str, Entry], removed: Iterable[str] = ()) -> None:
        """All or nothing."""

    @abstractmethod
    def stage(self, name: str, entry: Entry) -> None:
        """Set an entry aside, so that a long fit neither locks nor half-changes the store."""

    @abstractmethod
    def commit_staged(self, keep_others: bool) -> None:
        """All or nothing."""

    def close(self) -> None:  # noqa: B027
        pass

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
