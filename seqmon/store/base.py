"""What every store provides, and the entry that it holds for each series."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

from seqmon.store.documents import (
    Document,
    check_kind,
    compact_checksum,
    decode_compact,
    decode_document,
    decoding,
    encode_compact,
    encode_document,
    is_compact,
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

    @cached_property
    def _decoded(self) -> tuple[Document, Document]:
        """The compact document as it was written whole, and its update. Nothing may change either in place."""
        update = decode_compact(self.update) if self.update else {"spent": 0, "patch": ["{", {}]}
        if self.update and update["of"] != compact_checksum(self.content):
            raise ValueError("its latest update belongs to another version of it")
        return decode_compact(self.content), update

    @property
    def is_compact(self) -> bool:
        return is_compact(self.content)

    def document(self, where: str, kind: str) -> Document:
        with decoding(where, kind):
            if not self.is_compact:
                return decode_document(self.content, where, kind)
            whole, update = self._decoded
            check_kind(whole, where, kind)
            return patched(whole, update["patch"])

    def update_to(self, document: Document) -> bytes | None:
        """None once the document had better be written whole."""
        whole, last = self._decoded
        spent = last["spent"] + len(self.update)
        patch = difference(whole, document)
        update = encode_compact({"of": compact_checksum(self.content), "spent": spent, "patch": patch})
        is_small = len(update) < len(self.content) / REWRITE_AFTER
        return update if is_small and spent < REWRITE_AFTER * len(self.content) else None

    def after(self, written: "Entry") -> "Entry":
        """What a store that held this entry holds after that write."""
        return written if written.content else Entry(self.content, written.update)


def entry_of(document: Document, compact: bool, stored: Entry | None = None) -> Entry:
    """What to write for this document. In a compact store that has `stored`, that is only what has changed."""
    if not compact:
        return Entry(encode_document(document))
    update = stored.update_to(document) if stored else None
    return Entry(b"", update) if update else Entry(encode_compact(document))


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
