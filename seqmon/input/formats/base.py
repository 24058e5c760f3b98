"""What the reader of a format must do."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import IO, Any, ClassVar

from seqmon.errors import UsageError
from seqmon.input.records import Records, Request

BLOCK_BYTES = 2 << 20


class Reader(ABC):
    """Reads one input into records. It leaves order, repeats and gaps as they are, and marks faults."""

    idle_options: ClassVar[tuple[str, ...]] = ("sheet",)
    """The options that mean nothing for this format, and are refused."""

    def __init__(self, request: Request, may_be_cut: bool = False) -> None:
        """`may_be_cut`: the input is a file that someone may still be writing."""
        for name in self.idle_options:
            if getattr(request.options, name) is not None:
                raise UsageError(f"--{name} does not apply to {request.where}, given its format; leave it out")
        self.request = request
        self.may_be_cut = may_be_cut

    @abstractmethod
    def read(self, content: Any) -> Iterator[Records]:
        """`content` is a binary file at its start, or for a table in memory that table."""

    @staticmethod
    def is_complete(file: IO[bytes]) -> bool:
        """False if the file shows that its writer has not finished. A followed file is then waited for."""
        return True


class LineReader(Reader):
    """The reader of a format with a row a line, which can answer a pipe or a growing file as lines arrive."""

    @abstractmethod
    def feed(self, data: bytes, last: bool = False) -> Iterator[Records]:
        """The records that `data`, which may be cut anywhere, completes."""

    def read(self, content: IO[bytes]) -> Iterator[Records]:
        last = False
        while not last:
            data = content.read(BLOCK_BYTES)
            last = len(data) < BLOCK_BYTES
            yield from self.feed(data, last)
