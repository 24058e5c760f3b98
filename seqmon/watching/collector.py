"""An input's first rows, held until they make up a history."""

from typing import Self

import numpy as np

from seqmon.arrays import packed, unpacked
from seqmon.clock import time_bound
from seqmon.errors import DataError
from seqmon.input import Layout, Rows
from seqmon.monitor.cursor import Cursor, Overlap
from seqmon.monitor.intake import LATEST_TIMES
from seqmon.monitor.memory import Position
from seqmon.numerics.checks import require
from seqmon.options import Options
from seqmon.options.reading import MAX_HISTORY
from seqmon.store.documents import Document
from seqmon.transforms import Transform, choose_transform
from seqmon.watching.history import Loaded, model_for, rows_wanted

# Old values that all differ by a factor this steady have been rescaled, as after a split.
STEADY_FACTOR = 0.01


def _as_now(held: Rows, overlap: Overlap) -> Rows:
    """The rows held, with the latest as the input now has them: a vendor may have corrected or rescaled them."""
    old = overlap.rows
    if held.times is None or old.times is None:
        old = old[-len(held) :]
        earlier = held[: len(held) - len(old)]
    elif (np.diff(held.times) > 0).all():
        first = max(old.times[0], held.times[0])
        old = old[int(old.times.searchsorted(first)) :]
        earlier = held[: int(held.times.searchsorted(first))]
    else:
        # Ticks that share a time cannot be matched.
        return held
    replaced = held[len(earlier) :]
    if len(earlier) and len(replaced) == len(old) > 2:
        with np.errstate(all="ignore"):
            factors = old.values[:-1] / replaced.values[:-1]
        if np.allclose(factors, factors[0], rtol=STEADY_FACTOR, atol=0) and np.isfinite(factors).all():
            earlier = Rows(earlier.values * factors[0], earlier.times, earlier.lines)
    return Rows.concatenate([earlier, old])


class HistoryCollector:
    """With no --history, it holds as many rows as a standing watch wants, and else all that there are."""

    def __init__(self, options: Options) -> None:
        self.options = options
        end = options.history.history_end
        self._end = None if end is None else time_bound(end, "--history-end", last=True)
        self._blocks: list[Rows] = []
        self._position: Position
        self._cursor: Cursor | None = None
        self.layout: Layout | None = None
        self.count = 0
        self._retry_at = 0
        self.wanted = 0
        """The rows that a standing watch needs, as far as is known yet."""
        self.complete = False

    def read_anew(self, is_stream: bool) -> None:
        """The rows that follow are those of an input from its start, and may repeat the ones held."""
        if self.count:
            held = self.rows()
            times = np.empty(0, np.int64) if held.times is None else held.times[-LATEST_TIMES:]
            self._cursor = Cursor(self._position, times, is_stream, rescalable=True)

    def _new_rows(self, rows: Rows, at_end: bool) -> Rows:
        if rows.starts_anew:
            self.read_anew(is_stream=False)
        if self._cursor is None:
            return rows
        found = self._cursor.split(rows, at_end)
        if found is None:
            return rows[:0]
        overlap, new = found
        self._cursor = None
        held = self.rows()
        if overlap.reaches_position and (held.times is None) == (overlap.rows.times is None):
            self._blocks = [_as_now(held, overlap)]
            self.count = len(self._blocks[0])
            self._position.rewrite(overlap.rows.values)
        return new

    def add(self, rows: Rows, layout: Layout, at_end: bool = False) -> None:
        rows = self._new_rows(rows, at_end)
        if not len(rows):
            return
        if self.count:
            self._position.advance(rows.values, rows.times)
        else:
            self._position = Position.after(rows.values, rows.times)
        self._blocks.append(rows)
        self.layout = layout
        self.count += len(rows)
        self.complete = self._is_complete(rows, layout)
        if not self.complete and self.count > MAX_HISTORY + 1:
            raise DataError(f"the history has over {MAX_HISTORY:,} rows; shorten it with --history or --start")

    def _is_complete(self, latest: Rows, layout: Layout) -> bool:
        if self.options.picks_history:
            self.wanted = max(self._retry_at, rows_wanted(self.rows(), layout, self.options))
            return self.count >= self.wanted
        if self._end is not None:
            return latest.times is None or bool(latest.times[-1] > self._end)
        wanted = self.options.history.history
        if wanted is None or self.count < wanted:
            return False
        values = self.rows().values
        is_chosen = self.options.model.model == "auto"
        is_volatility = is_chosen or model_for(self.options, self.options.model, layout).is_volatility
        kind = choose_transform(self.options.reading.transform, values[:wanted], is_volatility)
        if is_chosen and kind == "none":
            # The choice may fall on differences, which need a row more.
            kind = "diff"
        transform = Transform(kind, layout.watched)
        return int(np.count_nonzero(transform.usable(values))) - transform.takes_differences >= wanted

    @property
    def waiting_sentence(self) -> str:
        if not self.count:
            return "not watched yet: it starts afresh with the next rows"
        return f"not watched yet: it has {self.count:,} of the {self.wanted:,} rows that it first learns from"

    def wait_for(self, rows: int) -> None:
        self._retry_at = rows
        self.wanted = rows
        self.complete = False

    def rows(self) -> Rows:
        self._blocks = [Rows.concatenate(self._blocks)]
        return self._blocks[0]

    def history(self, where: str) -> Loaded:
        if self.layout is None:
            raise DataError(f"{where} has no rows to fit to; check it, and --start and --end")
        return Loaded(where, self.rows(), self.layout, self.options)

    def document(self) -> Document | None:
        if self.layout is None:
            return None
        rows = self.rows()
        return {
            "layout": self.layout.to_dict(),
            "given": self.options.fitting_choices(),
            "values": packed(rows.values),
            "times": None if rows.times is None else packed(rows.times),
            "lines": packed(rows.lines.astype(np.int64)),
        }

    @classmethod
    def restore(cls, document: Document, options: Options) -> Self:
        """Call within `decoding`."""
        collector = cls(options)
        layout = Layout.from_dict(document["layout"])
        values = unpacked(document["values"]).reshape(-1, len(layout.columns))
        times = None if document["times"] is None else unpacked(document["times"], "<i8")
        rows = Rows(values, times, unpacked(document["lines"], "<i8"))
        require(len(values) == len(rows) > 0 and np.isfinite(values).all(), "first rows")
        require(times is None or len(times) == len(rows), "first rows")
        collector.add(rows, layout)
        return collector
