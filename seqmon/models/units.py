"""A change of units, so that fits and alarms do not depend on those of the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from seqmon.arrays import Floats

NORMAL_MAD = 0.6744897501960817


@dataclass(frozen=True)
class Units:
    shift: Floats
    scale: Floats

    @classmethod
    def identity(cls, columns: int) -> "Units":
        return cls(np.zeros(columns), np.ones(columns))

    @classmethod
    def robust(cls, data: Floats, *, centred: bool) -> "Units":
        shift = np.array([median(column) if centred else 0.0 for column in data.T])
        return cls(shift, np.array([robust_size(column) for column in (data - shift).T]))

    @property
    def inverse(self) -> "Units":
        return Units(-self.shift / self.scale, 1 / self.scale)

    def standardise(self, data: Floats) -> Floats:
        return (data - self.shift) / self.scale

    @property
    def cycles(self) -> tuple[str, ...]:
        """Those that `standardise` takes out, as `--season` names them."""
        return ()

    @property
    def has_trend(self) -> bool:
        return False

    def cycle_rows(self, history: Floats) -> int:
        """The length of the longest cycle that `standardise` takes out; 0 if there is none."""
        return 0

    def day_rows(self, history: Floats) -> int:
        """The rows in a day, if it takes out a daily or a weekly cycle and a day has several; else 0."""
        return 0

    def young_cycles(self, rows: Floats) -> set[str]:
        """Cycles that it lacks, and that these rows may lately have become enough to show."""
        return set()

    def to_dict(self) -> dict[str, Any]:
        return {"shift": self.shift.tolist(), "scale": self.scale.tolist()}

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> "Units":
        return Units(np.array(saved["shift"], dtype=float), np.array(saved["scale"], dtype=float))


def median(values: Floats) -> float:
    """The upper median: several times quicker than np.median on the short arrays of a bootstrap."""
    middle = len(values) // 2
    return float(np.partition(values, middle)[middle])


def robust_size(values: Floats) -> float:
    """The standard deviation about zero of normal data, unmoved by outliers; never zero."""
    sizes = np.abs(values)
    typical = median(sizes)
    if typical == 0:
        moving = sizes[sizes > 0]
        return median(moving) if len(moving) else 1.0
    return typical / NORMAL_MAD
