"""From the values in a file to the observations that a model sees."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.clock import DAY, Clock, time_bound
from seqmon.errors import DataError, RowError
from seqmon.options import HistoryOptions
from seqmon.tabular import Table

# Returns are hardly correlated from row to row, and prices almost wholly.
PRICE_CORRELATION = 0.5
# A price that moves by this factor in one row is more likely wrong than real.
SUSPECT_FACTOR = 4.0
MOST_WARNINGS = 10
# Once that many are given, a stream earns another with this many rows.
ROWS_A_WARNING = 100


def looks_like_prices(values: Floats) -> bool:
    """Positive, but for the odd zero or bad print, and wandering rather than scattered about a level."""
    positive = values[values > 0]
    if len(positive) < max(3, 0.9 * len(values)) or np.mean(values < 0) > 0.01:
        return False
    ranks = np.sort(positive).searchsorted(positive).astype(float)
    ranks -= ranks.mean()
    return bool(ranks[1:] @ ranks[:-1] > PRICE_CORRELATION * (ranks @ ranks))


def choose_transform(requested: str, values: Floats, is_volatility: bool) -> str:
    """Resolve `auto` for the rows of a history."""
    if requested != "auto":
        return requested
    return "log-return" if is_volatility and looks_like_prices(values[:, 0]) else "none"


@dataclass
class Transform:
    """Applies to the first `width` columns; regressors, which follow them, are left as they are."""

    kind: str
    width: int = 1
    previous: Floats | None = None
    """The last usable row of those columns, from which the next difference is taken."""

    @property
    def takes_differences(self) -> bool:
        return self.kind in ("log-return", "diff")

    def copy(self) -> "Transform":
        return Transform(self.kind, self.width, self.previous)

    def usable(self, values: Floats) -> np.ndarray:
        """Which rows count: a logarithm skips those that are not positive."""
        if self.kind in ("log-return", "log"):
            return values[:, : self.width].min(axis=1) > 0
        return np.ones(len(values), dtype=bool)

    def anchor(self, values: Floats) -> None:
        """Take the next difference from the last usable one of these rows, if there is one."""
        if self.takes_differences and len(values):
            usable = values[-1:] if self.usable(values[-1:])[0] else values[self.usable(values)]
            if len(usable):
                self.previous = usable[-1, : self.width].copy()

    def apply(self, values: Floats) -> tuple[Floats, Ints]:
        """The observations in these rows, and the index of the row of each. Call `anchor` to move on."""
        rows = np.arange(len(values))
        if self.kind == "none" or not len(values):
            return values, rows
        if self.kind != "diff" and values[:, : self.width].min() <= 0:
            rows = np.flatnonzero(self.usable(values))
            values = values[rows]
        watched = values[:, : self.width]
        if self.kind == "log":
            result = np.log(watched)
        else:
            if self.previous is None:
                values, rows = values[1:], rows[1:]
            else:
                watched = np.concatenate([self.previous[None, :], watched])
            if self.kind == "diff":
                with np.errstate(over="ignore"):
                    result = watched[1:] - watched[:-1]
            else:
                logs = np.log(watched)
                result = 100 * (logs[1:] - logs[:-1])
        if values.shape[1] > self.width:
            result = np.hstack([result, values[:, self.width :]])
        return result, rows


@dataclass(frozen=True)
class Observed:
    """A table's observations, with the transform standing at the last of them."""

    table: Table
    transform: Transform
    values: Floats
    rows: Ints
    """The table's row of each observation."""
    warnings: list[str]
    choice: dict[str, str] | None = None
    """What `--model auto` chose: a `sentence`, and the `flags` that would pin it."""

    @property
    def times(self) -> Ints | None:
        return None if self.table.times is None else self.table.times[self.rows]

    def time_text(self, index: int) -> str | None:
        times, clock = self.table.times, self.table.clock
        return None if times is None or clock is None else clock.text(times[self.rows[index]])

    @contextlib.contextmanager
    def locating_errors(self) -> Iterator[None]:
        """Make a RowError about an observation count the rows of the input."""
        try:
            yield
        except RowError as error:
            applied = "" if self.transform.kind == "none" else f"after --transform {self.transform.kind}, "
            raise RowError(self.table.original_row(int(self.rows[error.index])), applied + error.problem) from None


def observe(table: Table, requested: str, is_volatility: bool, history: HistoryOptions | None = None) -> Observed:
    """The table's observations; with `history`, only those in it, and the table cut to match."""
    history, warnings = history or HistoryOptions(), []
    if history.history_end is not None:
        if table.times is None:
            raise DataError("--history-end needs times, and the input has none; use --history N or --time-column")
        end = time_bound(history.history_end, "--history-end", last=True)
        if (
            table.clock
            and len(table.times) > 1
            and end - table.times[-1] > max(31 * DAY, 2 * np.diff(table.times).max())
        ):
            last = table.clock.text(table.times[-1])
            warnings.append(f"the data end at {last}, long before --history-end, so all of them are history")
        table = table.part(slice(int(table.times.searchsorted(end, "right"))))
    kind = choose_transform(requested, table.values[: history.history], is_volatility)
    transform = Transform(kind, table.watched)
    values, rows = transform.apply(table.values)
    if history.history is not None:
        if len(values) < history.history:
            raise DataError(f"--history is {history.history}, but there are only {len(values)} observations; lower it")
        values, rows = values[: history.history], rows[: history.history]
        table = table.part(slice(int(rows[-1]) + 1))
    warnings += PriceCheck(table.clock).review(transform, table.values, table.times)
    transform.anchor(table.values)
    return Observed(table, transform, np.array(values), rows, warnings)


class PriceCheck:
    """Points out prices that a logarithm skips, and jumps that look like a slip of units and not a market move."""

    def __init__(self, clock: Clock | None) -> None:
        self.clock = clock
        self.allowance: float = MOST_WARNINGS

    def review(self, transform: Transform, values: Floats, times: Ints | None, rows_before: int = 0) -> list[str]:
        """Warnings about the rows that `transform` is to take next; a few at most, however many the rows."""
        self.allowance = min(self.allowance + len(values) / ROWS_A_WARNING, MOST_WARNINGS)
        if self.allowance < 1 or not len(values) or transform.kind not in ("log-return", "log"):
            return []

        def when(row: int) -> str:
            return f"row {rows_before + row + 1}" if times is None or not self.clock else self.clock.text(times[row])

        found, watched, previous = [], values[:, : transform.width], transform.previous
        lowest, highest = watched.min(), watched.max()
        if lowest <= 0:
            skipped = np.flatnonzero(~transform.usable(values))
            found.append(
                f"skipped {len(skipped)} value(s) that are not positive, the first at {when(skipped[0])}; "
                "a logarithm cannot take them"
            )
        if previous is not None:
            lowest, highest = min(lowest, previous.min()), max(highest, previous.max())
        if transform.kind == "log-return" and highest / SUSPECT_FACTOR > lowest:
            returns, rows = transform.apply(values)
            found += _jumps(returns[:, 0], [when(row) for row in rows[_suspect(returns[:, 0])][:MOST_WARNINGS]])
        found = found[: int(self.allowance)]
        self.allowance -= len(found)
        return found


def _suspect(returns: Floats) -> Ints:
    return np.flatnonzero(np.abs(returns) > 100 * np.log(SUSPECT_FACTOR))


def _jumps(returns: Floats, whens: list[str]) -> Iterator[str]:
    undone = -1
    for index, when in zip(_suspect(returns).tolist(), whens, strict=False):
        if index == undone:
            continue
        size = float(f"{np.exp(min(abs(returns[index]) / 100, 700)):.3g}")
        move = (
            f"the price at {when} is {size:,g} times {'higher' if returns[index] > 0 else 'lower'} than the one before"
        )
        if index + 1 < len(returns) and abs(returns[index] + returns[index + 1]) < abs(returns[index]) / 4:
            undone = index + 1
            yield f"{move}, for one row only; it looks like a misprint, so check the file"
        else:
            yield f"{move}; it looks like a misprint, a switch of units or an unadjusted split, so check the file"
