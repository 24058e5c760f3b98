"""Opening an input as one series."""

import csv
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
import datetime as dt

import numpy as np

from seqmon.clock import Clock, ticks, time_bound
from seqmon.data.layout import Layout
from seqmon.data.rows import Rows
from seqmon.errors import DataError, FileError, Warn
from seqmon.options import InputOptions


class Source:
    def __init__(self, path: str, options: InputOptions, layout: Layout | None) -> None:
        self.is_stream, self.skipped, self._options, self._remembered = path == "-", 0, options, layout
        try:
            self._file = sys.stdin if self.is_stream else open(path, encoding="utf-8-sig")
        except OSError as error:
            raise FileError(f"cannot read {path}: {error.strerror}; check the path") from None

    def __enter__(self) -> "Source":
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def _each(self) -> Iterator[Rows]:
        options, old = self._options, self._remembered
        start = time_bound(options.start or "0001", "--start", last=False)
        end = time_bound(options.end or "9000", "--end", last=True)
        at: list[int] = []
        for line, cells in enumerate(csv.reader(self._file), 1):
            if not at:
                bare = cells[-1].lstrip("-")[:1].isdigit()
                names = [*["date"] * (len(cells) - 1), "value"] if bare else cells
                wanted = [*options.column, *options.regressors] or (list(old.columns) if old and not bare else [])
                wanted = wanted or [next((n for n in ("Adj Close", "Close") if n in names), names[-1])]
                if set(wanted) - set(names):
                    raise DataError(f"no column {wanted}; choose among {names} with --column")
                at, timed = [names.index(n) for n in wanted], names[0].lower() == "date"
                self.layout = Layout(tuple(wanted), len(wanted) - len(options.regressors))
                if timed:
                    self.layout = Layout(self.layout.columns, self.layout.watched, Clock("date"), (names[0],), "ymd")
                if not bare:
                    continue
            time = ticks(dt.datetime.fromisoformat(cells[0])) if timed else 0
            if not timed or start <= time <= end:
                yield Rows(
                    np.array([[float(cells[i]) for i in at]]), np.array([time]) if timed else None, np.array([line])
                )

    def blocks(self) -> Iterator[Rows]:
        yield from self._each() if self.is_stream else [Rows.concatenate(list(self._each()))]


def open_source(
    path: str,
    options: InputOptions,
    *,
    layout: Layout | None = None,
    columns: Sequence[str] = (),
    follow: bool = False,
    warn: Warn,
    note: Warn,
) -> Source:
    return Source(path, options, layout)


@dataclass(frozen=True)
class Series:
    rows: Rows
    layout: Layout
    skipped: int


def read_series(path: str, options: InputOptions, *, layout: Layout | None = None, warn: Warn, note: Warn) -> Series:
    with open_source(path, options, layout=layout, warn=warn, note=note) as source:
        return Series(Rows.concatenate(list(source.blocks())), source.layout, source.skipped)
