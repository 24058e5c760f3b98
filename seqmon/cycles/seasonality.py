"""All that a history says of a row's time, and a series with that taken out."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from seqmon.arrays import Floats
from seqmon.cycles.backfitting import LONGEST_UNTIMED
from seqmon.cycles.fixed import fixed_profile
from seqmon.cycles.grids import FEWEST_PERIODS, calendar_cycles, periods_in, rows_in_period
from seqmon.cycles.kinds import Kind
from seqmon.cycles.levels import (
    Wanted,
    count_noise,
    measured_level,
    multiplied_level,
    spread_power,
    usual_sizes,
    waiting_noise,
)
from seqmon.cycles.pattern import Pattern, Profile
from seqmon.cycles.periods import FEWEST_FOUND, likely_periods
from seqmon.cycles.positions import POSITIONS, is_timed
from seqmon.cycles.shapes import Shape

# Differences below this share of the values' size are rounding.
ROUNDING = 1e-12
# A pattern that misses by less than this share of the values' spread is exact, and may then miss by ten times that.
EXACT = 1e-4
# No time's spread is taken for less than this share of the usual one.
LEAST_SPREAD = 0.02
# Fewer values other than 0 say nothing of a cycle or a trend.
FEWEST_EVENTS = 10
MANY_ZEROS = 0.2
FLAT = Pattern(0.0, is_multiplied=True)
AS_IT_IS = Shape()


@dataclass(frozen=True)
class Seasonality:
    kind: Kind
    level: Pattern
    spread: Pattern = FLAT
    power: float = 0.0
    """The spread also follows this power of the level."""
    fixed: Profile | None = None
    tolerance: float = 0.0
    """A value this near its level is at it."""
    shape: Shape = AS_IT_IS
    regressors: tuple[Pattern, ...] = ()
    """Their own cycles and trend are taken out too, or those would be counted twice."""
    periods: float = 0.0
    """How often the history held its longest cycle in level; 0 if there is none."""

    @property
    def cycles(self) -> tuple[str, ...]:
        fixed = () if self.fixed is None else (self.fixed.grid.name,)
        return tuple(dict.fromkeys((*self.level.cycles, *fixed, *self.spread.cycles)))

    def longest_cycle(self, history: Floats) -> int:
        """In rows; 0 if there is none."""
        return max((rows_in_period(name, history) for name in self.cycles), default=0)

    def _levels(self, rows: Floats) -> tuple[Floats, np.ndarray]:
        """Each row's expected value, and whether the series is always at it then."""
        levels = self.level.at(rows)
        if self.fixed is None:
            return levels, np.zeros(len(rows), bool)
        fixed = self.fixed.at(rows, None)
        is_fixed = ~np.isnan(fixed)
        return np.where(is_fixed, fixed, levels), is_fixed

    def expected(self, rows: Floats) -> Floats:
        return self._levels(rows)[0]

    def expected_after(self, earlier: Floats, rows: Floats) -> Floats:
        """As `expected`, at the level of the latest `earlier` rows where the trend bends."""
        expected = self.expected(rows)
        memory = round(self.level.trend.memory) if self.level.trend else 0
        latest = earlier[len(earlier) - min(memory, len(earlier)) :]
        if not len(latest):
            return expected
        if self.level.is_multiplied:
            return expected * latest[:, 0].sum() / self.expected(latest).sum()
        return expected + np.median(latest[:, 0] - self.expected(latest))

    def spreads(self, rows: Floats) -> Floats:
        """As multiples of the usual spread."""
        logs = self.spread.departures(rows)
        if self.power:
            logs = logs + self.power * self.level.departures(rows)
        return np.maximum(np.exp(logs), LEAST_SPREAD)

    def removed(self, rows: Floats) -> tuple[Floats, np.ndarray]:
        """The rows as at a usual time, without their positions; and which sit at a fixed value. Counts stay."""
        plain = rows[:, :-POSITIONS].copy()
        for column, pattern in enumerate(self.regressors, 1):
            plain[:, column] -= pattern.departures(rows)
        at_rest = np.zeros(len(rows), bool)
        if self.kind == "returns":
            plain[:, 0] /= self.spreads(rows)
        elif self.kind == "waits":
            plain[:, 0] /= np.exp(self.level.departures(rows))
        elif self.kind == "measurements":
            levels, is_fixed = self._levels(rows)
            residuals = self.shape.applied(rows[:, 0], levels) - levels
            is_usual = np.abs(residuals) <= self.tolerance
            at_rest = is_fixed & is_usual
            plain[:, 0] = self.level.usual + np.where(is_usual, 0.0, residuals) / self.spreads(rows)
        return plain, at_rest

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {
            "level": self.level.to_dict(),
            "spread": self.spread.to_dict(),
            "shape": asdict(self.shape),
            "fixed": self.fixed and self.fixed.to_dict(),
            "regressors": [each.to_dict() for each in self.regressors],
        }

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> "Seasonality":
        parts: dict[str, Any] = {
            "level": Pattern.from_dict(saved["level"]),
            "spread": Pattern.from_dict(saved["spread"]),
            "shape": Shape(**saved["shape"]),
            "fixed": saved["fixed"] and Profile.from_dict(saved["fixed"]),
            "regressors": tuple(map(Pattern.from_dict, saved["regressors"])),
        }
        return cls(**saved | parts)


def _fewest_periods(level: Pattern, history: Floats) -> float:
    return min((periods_in(name, history) for name in level.cycles), default=0.0)


def _of_measurements(history: Floats, wanted: Wanted) -> Seasonality:
    values = history[:, 0]
    tolerance = ROUNDING * float(np.median(np.abs(values)))
    if history.shape[1] > 1 + POSITIONS:
        # A regression's errors have a spread of their own, of which the values' spread says nothing.
        return Seasonality("measurements", measured_level(history, values, wanted, may_multiply=False))
    fixed = fixed_profile(history, values, (*wanted.cycles, *wanted.candidates), tolerance)
    moving = history if fixed is None else history[np.isnan(fixed.at(history, None))]
    if len(moving) < max(len(history) / 20, 10) or not np.ptp(moving[:, 0]):
        return Seasonality("measurements", Pattern(float(np.median(values))), fixed=fixed, tolerance=tolerance)
    if fixed is None and values.min() == 0 and np.mean(values == 0) > MANY_ZEROS:
        # Only a factor keeps zeros tied. Anything added would order them by their times, and their ranks with them.
        return _of_kind("waits", history, replace(wanted, seeks_trend=False, may_bend=False))
    level = measured_level(moving, moving[:, 0], wanted)
    levels = level.at(moving)
    residuals = moving[:, 0] - levels
    exact = EXACT * float(np.ptp(np.quantile(levels, [0.16, 0.84])))
    if np.quantile(np.abs(residuals), 0.9) < exact:
        return Seasonality("measurements", level, fixed=fixed, tolerance=10 * exact)
    shape = Shape.of(moving[:, 0], levels, has_cycles=bool(level.profiles), is_sought=wanted.seeks_shape)
    residuals = shape.applied(moving[:, 0], levels) - levels
    power = spread_power(residuals, levels) if level.is_multiplied else 0.0
    found = Seasonality("measurements", level, power=power, fixed=fixed, tolerance=tolerance, shape=shape)
    sizes = np.abs(residuals) / found.spreads(moving)
    sought = Wanted(candidates=(*wanted.cycles, *wanted.candidates))
    return replace(found, spread=usual_sizes(moving, sizes, sought, _fewest_periods(level, history)))


def _of_kind(kind: Kind, history: Floats, wanted: Wanted) -> Seasonality:
    values = history[:, 0]
    if kind == "measurements":
        return _of_measurements(history, wanted)
    if not np.ptp(np.abs(values)) or np.count_nonzero(values) < FEWEST_EVENTS:
        return Seasonality(kind, FLAT)
    if kind == "returns":
        return Seasonality(kind, FLAT, usual_sizes(history, np.abs(values), wanted))
    noise = count_noise if kind == "counts" else waiting_noise
    return Seasonality(kind, multiplied_level(history, values, noise, wanted))


def fit_seasonality(
    history: Floats,
    kind: Kind,
    cycles: tuple[str, ...] = (),
    *,
    trend: bool = False,
    seeks_cycles: bool = False,
    seeks_trend: bool = False,
) -> Seasonality:
    """The named cycles and trend of rows that have their positions, and any others sought that they show."""
    candidates = [name for name in calendar_cycles(history) if name not in cycles] if seeks_cycles else []
    if is_timed(history):
        may_bend = seeks_cycles and periods_in("year", history) < FEWEST_PERIODS
    else:
        may_bend = seeks_cycles and len(history) < (FEWEST_FOUND + 0.5) * LONGEST_UNTIMED
    wanted = Wanted(cycles, tuple(candidates), trend, seeks_trend, may_bend, seeks_shape=seeks_cycles)
    with np.errstate(all="ignore"):
        found = _of_kind(kind, history, wanted)
        if seeks_cycles and not cycles and not found.cycles and kind != "returns":
            periods = likely_periods(history)
            if periods:
                found = _of_kind(kind, history, replace(wanted, candidates=tuple(periods)))
        same = Wanted(found.level.cycles, trend=found.level.trend is not None)
        regressors = [measured_level(history, each, same, may_multiply=False) for each in history.T[1:-POSITIONS]]
    return replace(found, regressors=tuple(regressors), periods=_fewest_periods(found.level, history))
