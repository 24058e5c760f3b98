"""What a single series and a panel share: opening the input, and deciding when held rows are released."""

import os
import stat
from collections.abc import Generator
from contextlib import ExitStack, closing
from typing import Self

from seqmon.errors import DataError, FileError
from seqmon.input import limits
from seqmon.input.formats import BLOCK_BYTES, failures_reported, read_file, read_folder, read_pipe
from seqmon.input.layout import Layout
from seqmon.input.pipes import Pipe, read_ahead
from seqmon.input.records import Records, Request, Signal
from seqmon.input.sequence import Rules

STDIN = "-"


def input_name(path: str) -> str:
    return "standard input" if path == STDIN else path


class Reading:
    layout: Layout
    """Valid once the first rows have been delivered."""

    def __init__(self, path: str, request: Request, follow: bool, prompt: bool) -> None:
        """`prompt`: answer a pipe's lines as they come. Otherwise a pipe is read like a file, and sorted."""
        if "\0" in path:
            raise FileError(f"cannot read {path!r:.80}: a file name cannot hold a NUL; check the path")
        self._path, self._request = path, request
        self._resources = ExitStack()
        self._held_rows = 0
        with failures_reported(request.where):
            waits = follow and path != STDIN and not os.path.exists(path)
            self._status = None if waits else os.stat(0 if path == STDIN else path)
        mode = self._status.st_mode if self._status else stat.S_IFREG
        self._is_pipe = not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))
        self.is_stream = self._is_pipe and prompt
        self._rules = Rules.of(request, self.is_stream, follow and not self._is_pipe and path != STDIN)
        self._endless = self.is_stream or self._rules.follow

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._resources.close()
        if kind is None:
            self._rules.tallies.report(final=True)

    def _events(self) -> Generator[Records | Signal, None, None]:
        path, request, keep = self._path, self._request, self._resources.enter_context
        if self._rules.follow:
            from seqmon.input.following import Follower

            return keep(closing(Follower(path, request).events()))
        if path != STDIN and os.path.isdir(path):
            return keep(closing(read_ahead(read_folder(path, request))))
        with failures_reported(request.where):
            # Opening a named pipe would otherwise wait, deaf, for its writer.
            descriptor = os.dup(0) if path == STDIN else os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        self._resources.callback(os.close, descriptor)
        if self._is_pipe:
            pipe = keep(Pipe(descriptor))
            return keep(closing(read_ahead(read_pipe(pipe, request, self.is_stream), pipe.interrupt)))
        records = read_file(keep(open(descriptor, "rb", closefd=False)), request)  # noqa: SIM115
        is_small = self._status is not None and self._status.st_size < BLOCK_BYTES
        return keep(closing(records if is_small else read_ahead(records)))

    def _outgrows_sorting(self, added_rows: int, width: int) -> bool:
        """True once, when the rows held pass what is sorted whole."""
        most = min(limits.SORTED_ROWS, limits.SORTED_VALUES // width)
        self._held_rows += added_rows
        return self._held_rows > most >= self._held_rows - added_rows

    def _finish(self, seen: int, skipped: int, delivered: int) -> None:
        """An input without rows must not pass for a calm one."""
        self._rules.tallies.report(final=True)
        where = self._request.where
        if delivered:
            return
        if seen > skipped and (self._rules.start is not None or self._rules.end is not None):
            self._request.note(f"{where} has no rows between --start and --end")
            return
        lack = f"only missing values in {self.layout.columns[0]!r:.60}" if skipped else "no rows of data"
        if not self.is_stream:
            raise DataError(f"{where} has {lack}; check what wrote it")
        self._request.warn(f"{where} had {lack}; check what feeds it")
