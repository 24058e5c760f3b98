"""Units that depend on a row's time. Observations end with their positions; standardised rows, with `NOTES`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from seqmon.arrays import Floats
from seqmon.cycles.grids import calendar_cycles, periods_in, rows_in_period
from seqmon.cycles.periods import likely_periods
from seqmon.cycles.positions import ROW, is_timed
from seqmon.cycles.seasonality import Seasonality
from seqmon.models.units import Units

NOTES = 7
OFFSET = -7
"""The logarithm of the factor on a count's mean."""
CYCLE_ERROR = -6
"""1 over the number of periods that the cycles were fitted to."""
AGE, MEMORY = -5, -4
"""Those of the trend."""
LEVEL, POWER = -3, -2
"""Where a measurement's pattern is multiplied: its level in standard units, and the power of that which its spread
follows. Else 1 and 0."""
STAND_IN = -1
"""For a row at a fixed value, the probability at which a stand-in for its residual is drawn. Else 0."""

YOUNG_PERIODS = 6
GOLDEN_RATIO = 0.6180339887498949


@dataclass(frozen=True)
class SeasonalUnits(Units):
    seasonality: Seasonality | None
    """None for rows that are standardised already, as a bootstrap's are."""

    def standardise(self, data: Floats) -> Floats:
        seasonality = self.seasonality
        if seasonality is None:
            return np.hstack([super().standardise(data[:, :-NOTES]), data[:, -NOTES:]])
        plain, at_rest = seasonality.removed(data)
        notes = np.zeros((len(data), NOTES))
        if seasonality.kind == "counts":
            notes[:, OFFSET] = seasonality.level.departures(data)
        if seasonality.periods:
            notes[:, CYCLE_ERROR] = 1 / seasonality.periods
        if seasonality.level.trend:
            notes[:, AGE] = seasonality.level.trend.ages(data)
            notes[:, MEMORY] = seasonality.level.trend.memory
        notes[:, LEVEL] = 1.0
        if seasonality.level.trend and seasonality.level.is_multiplied and seasonality.kind == "measurements":
            notes[:, LEVEL] = seasonality.level.at(data) / seasonality.spreads(data) / self.scale[0]
            notes[:, POWER] = seasonality.power * seasonality.shape.exponent
        # These fall so evenly between 0 and 1 that no sum of their stand-ins strays.
        notes[at_rest, STAND_IN] = data[at_rest, ROW] * GOLDEN_RATIO % 1
        return np.hstack([super().standardise(plain), notes])

    @property
    def cycles(self) -> tuple[str, ...]:
        return self.seasonality.cycles if self.seasonality else ()

    @property
    def has_trend(self) -> bool:
        return self.seasonality is not None and self.seasonality.level.trend is not None

    def cycle_rows(self, history: Floats) -> int:
        return self.seasonality.longest_cycle(history) if self.seasonality else 0

    def day_rows(self, history: Floats) -> int:
        rows = rows_in_period("day", history) if {"day", "week"} & set(self.cycles) else 0
        return rows if rows > 1 else 0

    def young_cycles(self, rows: Floats) -> set[str]:
        if not is_timed(rows):
            return set() if self.cycles else set(likely_periods(rows))
        return {name for name in calendar_cycles(rows) if periods_in(name, rows) < YOUNG_PERIODS} - set(self.cycles)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"seasonality": self.seasonality and self.seasonality.to_dict()}

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> "SeasonalUnits":
        plain = Units.from_dict(saved)
        return cls(plain.shift, plain.scale, Seasonality.from_dict(saved["seasonality"]))
