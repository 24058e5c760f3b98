"""Counting the rows that are left out, and telling the user without a flood of messages."""

from collections.abc import Callable

from seqmon.errors import Warn
from seqmon.input.records import Request


class Tally:
    def __init__(self, say: Warn, where: str, message: str) -> None:
        """`message` has the fields {rows} and {first}."""
        self._say, self._where, self._message = say, where, message
        self._first = ""
        self._reported = self.count = 0

    def add(self, count: int, first: Callable[[], str]) -> None:
        self._first = self._first or first()
        self.count += count

    def report(self, final: bool) -> None:
        """Before the end, only when the count has grown tenfold."""
        if self.count > self._reported and (final or self.count >= 10 * self._reported):
            rows = f"{self.count:,} row{'s' * (self.count > 1)}"
            first = self._first if self.count == 1 else f"the first: {self._first}"
            self._say(f"{self._where}: {self._message.format(rows=rows, first=first)}")
            self._reported = self.count


class Tallies:
    """One input's, however many series it holds."""

    def __init__(self, request: Request) -> None:
        where, warn = request.where, request.warn
        self.missing = Tally(request.note, where, "skipped {rows} with a missing value ({first})")
        self.repeated = Tally(
            warn, where, "skipped {rows} with a repeated date ({first}); the earlier row of a date is the one kept"
        )
        self.late = Tally(warn, where, "skipped {rows} out of time order ({first}); sort the rows at their source")
        self.moved = Tally(request.note, where, "sorted {rows} that stood out of time order ({first})")

    def report(self, final: bool) -> None:
        for tally in (self.missing, self.repeated, self.late, self.moved):
            tally.report(final)
