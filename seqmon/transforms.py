"""From the values in a file to the observations that a model sees."""

from dataclasses import dataclass

import numpy as np

from seqmon.arrays import Floats, Ints

# Returns are hardly correlated from row to row, and prices almost wholly.
PRICE_CORRELATION = 0.5


def looks_like_prices(values: Floats) -> bool:
    """Positive, but for the odd zero or bad print, and wandering rather than scattered about a level."""
    positive = values[values > 0]
    if len(positive) < max(3, 0.9 * len(values)) or np.mean(values < 0) > 0.01:
        return False
    ranks = np.argsort(np.argsort(positive, kind="stable")) - (len(positive) - 1) / 2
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

    def usable(self, values: Floats) -> np.ndarray:
        """Which rows count: a logarithm skips those that are not positive."""
        if self.kind in ("log-return", "log"):
            return (values[:, : self.width] > 0).all(axis=1)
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
                result = watched[1:] - watched[:-1]
            else:
                logs = np.log(watched)
                result = 100 * (logs[1:] - logs[:-1])
        if values.shape[1] > self.width:
            result = np.hstack([result, values[:, self.width :]])
        return result, rows
