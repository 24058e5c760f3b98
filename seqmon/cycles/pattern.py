"""What is usual for a row's time: a trend and some cycles, added or multiplied."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from seqmon.arrays import Floats, packed, unpacked
from seqmon.cycles.grids import Grid
from seqmon.cycles.positions import ROW, TIME

# A multiplied pattern stays within this many powers of e of its usual value, however far its trend is followed.
WIDEST_LOG = 25.0


@dataclass(frozen=True)
class Profile:
    grid: Grid
    tables: Floats
    """One without each fold of the history, then the one from all of it."""

    def at(self, rows: Floats, in_history: np.ndarray | None) -> Floats:
        """A row of the history reads a table made without it, so that it errs as much as a later row will."""
        whole = self.grid.read(self.tables, -1, rows)
        if in_history is None or not in_history.any():
            return whole
        folds = self.grid.folds
        # A table with a fold less errs a little more than the whole one does; this share makes the two errors equal.
        share = math.sqrt(folds**2 - 1) - (folds - 1)
        return whole + in_history * share * (self.grid.read(self.tables, self.grid.fold(rows), rows) - whole)

    def to_dict(self) -> dict[str, Any]:
        return {"grid": asdict(self.grid), "tables": packed(self.tables)}

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> "Profile":
        grid = Grid(**saved["grid"])
        return cls(grid, unpacked(saved["tables"]).reshape(-1, grid.slots))


@dataclass(frozen=True)
class Trend:
    middle: float
    span: float
    """Of the history's times."""
    slope: float
    """Over one span."""
    is_straight: bool = False
    """In a multiplied pattern: whether it rises by equal amounts, and not by equal factors."""
    memory: float = 0.0
    """For one that may be part of a long cycle, and so bend: over how many rows it is followed. Else 0."""

    def ages(self, rows: Floats) -> Floats:
        return (rows[:, TIME] - self.middle) / self.span

    def at(self, rows: Floats) -> Floats:
        rise = self.slope * self.ages(rows)
        return np.log(np.maximum(1 + rise, 0.01)) if self.is_straight else rise


@dataclass(frozen=True)
class Pattern:
    constant: float
    is_multiplied: bool = False
    """Whether the constant, the trend and the profiles are logarithms."""
    trend: Trend | None = None
    profiles: tuple[Profile, ...] = ()
    last_row: float = 0.0
    """The number of the history's last row."""

    @property
    def cycles(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(each.grid.name for each in self.profiles))

    @property
    def usual(self) -> float:
        """The value at an average time in the middle of the history."""
        return math.exp(self.constant) if self.is_multiplied else self.constant

    def departures(self, rows: Floats, held_out: bool = True) -> Floats:
        """The trend and the cycles without the constant."""
        in_history = rows[:, ROW] <= self.last_row if held_out else None
        total = np.zeros(len(rows)) if self.trend is None else self.trend.at(rows)
        for profile in self.profiles:
            total = total + profile.at(rows, in_history)
        return np.clip(total, -WIDEST_LOG, WIDEST_LOG) if self.is_multiplied else total

    def at(self, rows: Floats, held_out: bool = True) -> Floats:
        total = self.constant + self.departures(rows, held_out)
        return np.exp(total) if self.is_multiplied else total

    def to_dict(self) -> dict[str, Any]:
        profiles = [each.to_dict() for each in self.profiles]
        return vars(self) | {"trend": self.trend and asdict(self.trend), "profiles": profiles}

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> "Pattern":
        parts: dict[str, Any] = {
            "trend": saved["trend"] and Trend(**saved["trend"]),
            "profiles": tuple(map(Profile.from_dict, saved["profiles"])),
        }
        return cls(**saved | parts)
