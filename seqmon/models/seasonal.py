"""Any model with `--season` or `--trend`. They are part of its units: standardising a series takes them out.

Observations end with their two positions. Standardised rows end with the four `NOTES` instead.
"""

import copy
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.clock import Clock
from seqmon.cycles import doubt
from seqmon.cycles.grids import check_cycle
from seqmon.cycles.kinds import Kind
from seqmon.cycles.positions import POSITIONS, ROW, local_times, with_positions
from seqmon.cycles.seasonality import Seasonality, fit_seasonality
from seqmon.errors import UsageError
from seqmon.models.base import Estimate, Innovations, Model
from seqmon.models.log_linear import LogLinearModel
from seqmon.models.sampling import Sampler, Sampling, sampling_of
from seqmon.models.units import Units
from seqmon.models.wording import Wording, wording_of
from seqmon.options import ModelOptions

NOTES = 4
OFFSET, CYCLE_ERROR, AGE, STAND_IN = range(-NOTES, 0)
"""The log of a count's factor; 1 over the periods in the history; the trend's age; and for a row at a fixed value,
the probability at which a stand-in for its residual is drawn."""

# A row teaches the filters of `doubt` at most this many standard deviations.
REACH = 3.5
STAND_INS = 33
GOLDEN_RATIO = 0.6180339887498949

# The state: the trend's sums, the usual error and its reach; the filter's shares, averages, centre and reach; the
# stand-ins; and the plain model's.
_SIZES = (doubt.TREND_STATE, 2, len(doubt.MEMORIES), len(doubt.MEMORIES), 2, STAND_INS)
_EDGES = np.cumsum((0, *_SIZES)).tolist()
TREND_SUMS, USUAL, SHARES, AVERAGES, BOUNDS, QUANTILES = map(slice, _EDGES, _EDGES[1:])
PLAIN = slice(_EDGES[-1], None)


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

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"seasonality": self.seasonality and self.seasonality.to_dict()}

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> "SeasonalUnits":
        plain = Units.from_dict(saved)
        return cls(plain.shift, plain.scale, Seasonality.from_dict(saved["seasonality"]))


@lru_cache(1)
def _fitted(content: bytes, width: int, kind: Kind, options: ModelOptions) -> Seasonality:
    """Remembered, since checking a history and fitting it both need it."""
    history = np.frombuffer(content).reshape(-1, width)
    named = options.named_cycles
    for name in named:
        check_cycle(name, history)
    seeks = "auto" in options.season
    return fit_seasonality(history, kind, named, trend=options.trend, seeks_cycles=seeks, seeks_trend=seeks)


class Seasonal(Model):
    """Its parameters are those of the `plain` model, at an average time in the middle of the history."""

    units_class = SeasonalUnits

    def __init__(self, plain: Model, options: ModelOptions) -> None:
        assert plain.values_are is not None
        if options.trend and plain.values_are == "returns":
            raise UsageError(f"the {plain.name} model describes returns, which have no trend; drop --trend")
        if options.scale == "none":
            raise UsageError("--season and --trend rescale the data, so they do not go with --scale none; drop it")
        # It is whatever the plain model declares itself to be.
        for name in Model.__annotations__.keys() - {"units_class"}:
            setattr(self, name, getattr(plain, name))
        self.warmup = plain.warmup
        self.plain = plain
        self.kind = plain.values_are
        self.options = options
        self.columns = plain.columns
        self.width = plain.width + POSITIONS
        self.is_filtered = False

    @property
    def min_rows(self) -> int:
        return self.plain.min_rows

    def placed(self, values: Floats, times: Ints | None, clock: Clock | None, earlier: Floats | None = None) -> Floats:
        return with_positions(values, local_times(times, clock, self.options.timezone), earlier)

    def _is_standard(self, data: Floats) -> bool:
        return data.shape[1] != self.width

    def plain_rows(self, data: Floats) -> Floats:
        """What the plain model reads: the user's columns and, for counts, the offset."""
        has_offset = self.kind == "counts" and self._is_standard(data)
        return np.ascontiguousarray(data[:, : self.plain.width + has_offset])

    def seasonality(self, history: Floats) -> Seasonality:
        return _fitted(history.tobytes(), self.width, self.kind, self.options)

    def _without_cycles(self, history: Floats) -> Floats:
        if self._is_standard(history):
            return history[:, :-NOTES]
        plain, at_rest = self.seasonality(history).removed(history)
        return self._moving(plain, at_rest)

    def _moving(self, rows: Floats, at_rest: np.ndarray) -> Floats:
        return rows[~at_rest] if np.count_nonzero(~at_rest) >= self.min_rows else rows

    def check(self, data: Floats) -> None:
        self.plain.check(data[:, : self.plain.width])

    def check_history(self, history: Floats) -> None:
        self.plain.check_history(self._without_cycles(history))

    def units(self, history: Floats) -> SeasonalUnits:
        plain = self.plain.units(self._without_cycles(history))
        seasonality = None if self._is_standard(history) else self.seasonality(history)
        return SeasonalUnits(plain.shift, plain.scale, seasonality)

    def in_units(self, theta: Floats, units: Units) -> Floats:
        return self.plain.in_units(theta, units)

    def fitted_rows(self, history: Floats) -> Floats:
        """The standardised rows that the plain model is fitted to."""
        return self._moving(self.plain_rows(history), history[:, STAND_IN] > 0)

    def estimate(self, history: Floats, start: Floats | None = None) -> Estimate:
        return self.plain.estimate(self.fitted_rows(history), start)

    def loss(self, theta: Floats, history: Floats) -> float | None:
        return self.plain.loss(theta, self.fitted_rows(history))

    def unidentified(self, theta: Floats) -> tuple[str, ...]:
        return self.plain.unidentified(theta)

    def memory(self, theta: Floats) -> float:
        return self.plain.memory(theta)

    def watched_theta(self, theta: Floats, history: Floats) -> Floats:
        return self.plain.watched_theta(theta, self.fitted_rows(history))

    def with_capped_shocks(self) -> Self:
        variant = copy.copy(self)
        variant.plain = self.plain.with_capped_shocks()
        return variant

    def for_monitoring(self) -> Self:
        variant = copy.copy(self)
        variant.is_filtered = self.kind != "returns"
        return variant

    def _off_trend(self, theta: Floats, rows: Floats, usual: float) -> tuple[Floats, Floats]:
        """Each row's error about the trend, and its weight. Those of counts and waits are relative."""
        if isinstance(self.plain, LogLinearModel):
            means = usual * self.plain.means_without_lags(theta, rows)
            return rows[:, 0] / means - 1, means / (1 + self.plain.dispersion(theta) * means)
        if self.kind == "waits":
            return rows[:, 0] / usual - 1, np.ones(len(rows))
        errors = self.plain.forecast_errors(theta, rows) if self.has_regressors else rows[:, 0]
        return errors - usual, np.ones(len(rows))

    def _start_trend(self, theta: Floats, history: Floats, state: Floats) -> None:
        history = history[(history[:, AGE] <= doubt.HISTORY_END) & (history[:, STAND_IN] == 0)]
        if len(history) < 2 or not history[:, AGE].any():
            return
        rows = self.plain_rows(history)
        is_relative = self.kind != "measurements"
        usual = float(is_relative)
        for _ in range(3):
            errors, weights = self._off_trend(theta, rows, usual)
            reach = REACH * max(np.quantile(np.abs(errors) * np.sqrt(weights), 0.9) / 1.645, float(is_relative))
            limits = self._limits(reach, weights)
            shift = weights @ np.clip(errors, -limits, limits) / weights.sum()
            usual = usual * (1 + shift) + 1e-9 if is_relative else usual + shift
        state[TREND_SUMS] = doubt.trend_state(history[:, AGE], weights)
        state[USUAL] = usual, reach

    def _limits(self, reach: float, weights: Floats) -> Floats:
        # However rare events are, one more is ordinary.
        return reach / np.sqrt(weights) + (self.kind == "counts") / weights

    def _on_trend(self, theta: Floats, data: Floats, state: Floats) -> Floats:
        """The plain model's rows, with the trend as the rows before each have corrected it."""
        rows = self.plain_rows(data)
        if not state[TREND_SUMS][0]:
            return rows
        rows = rows.copy()
        usual, reach = state[USUAL]
        errors, weights = self._off_trend(theta, rows, usual)
        limits = self._limits(reach, weights)
        moving = data[:, STAND_IN] == 0
        off = moving * doubt.trend_errors(errors, data[:, AGE], weights * moving, limits, state[TREND_SUMS])
        if self.kind == "measurements":
            rows[:, 0] -= off
        elif self.kind == "waits":
            rows[:, 0] /= np.maximum(1 + off, 0.1)
        else:
            rows[:, -1] += np.log(np.maximum(1 + off, 0.1))
        return rows

    def _start_filter(self, theta: Floats, history: Floats, state: Floats) -> None:
        rows = self.fitted_rows(history)
        residuals = self.plain.residuals(theta, rows, state[PLAIN].copy())[0]
        state[QUANTILES] = np.quantile(residuals, (np.arange(STAND_INS) + 0.5) / STAND_INS)
        middle = np.median(residuals)
        reach = REACH * np.quantile(np.abs(residuals - middle), 0.9) / 1.645
        reach = max(reach, REACH * self.has_normal_residuals)
        centre = np.clip(residuals, middle - reach, middle + reach).mean()
        state[BOUNDS] = centre, reach
        # Subtracting anything from tied values would order them by their past, and their ranks with them.
        if self.has_normal_residuals or len(np.unique(residuals)) > len(residuals) / 4:
            bounded = np.clip(residuals - centre, -reach, reach)
            state[SHARES] = doubt.wander_shares(bounded, history[0, CYCLE_ERROR])

    def initial_state(self, theta: Floats, history: Floats) -> Floats:
        state = np.concatenate([np.zeros(PLAIN.start), self.plain.initial_state(theta, self.fitted_rows(history))])
        self._start_trend(theta, history, state)
        if self.is_filtered:
            self._start_filter(theta, history, state)
        return state

    def scores(self, theta: Floats, data: Floats, state: Floats) -> Floats:
        scores = self.plain.scores(theta, self._on_trend(theta, data, state), state[PLAIN])
        return scores * (data[:, STAND_IN] == 0)

    def residuals(self, theta: Floats, data: Floats, state: Floats) -> Floats:
        residuals = self.plain.residuals(theta, self._on_trend(theta, data, state), state[PLAIN])
        if not self.is_filtered:
            return residuals
        # A night of exact zeros would otherwise pass for a fall in spread.
        at_rest = data[:, STAND_IN] > 0
        if state[SHARES].any():
            centre, reach = state[BOUNDS]
            bounded = np.clip(residuals[0] - centre, -reach, reach) * ~at_rest
            averages = doubt.earlier_averages(bounded, state[AVERAGES])
            residuals = residuals - (state[SHARES, None] * averages).sum(axis=0)
        if at_rest.any():
            stand_ins = state[QUANTILES][(data[:, STAND_IN] * STAND_INS).astype(int)]
            residuals = np.where(at_rest, stand_ins, residuals)
        return residuals

    def example_theta(self) -> Floats:
        return self.plain.example_theta()

    def check_theta(self, theta: Floats) -> None:
        self.plain.check_theta(theta)

    def simulation_state(self, theta: Floats) -> Floats:
        return self.plain.simulation_state(theta)

    def simulate(
        self, theta: Floats, rows: int, rng: np.random.Generator, state: Floats, innovations: Innovations | None = None
    ) -> Floats:
        """Standardised rows, which have no cycle; `studies.scenario` puts cycles in."""
        return np.hstack([self.plain.simulate(theta, rows, rng, state, innovations), np.zeros((rows, NOTES))])


@wording_of.register(Seasonal)
class SeasonalWording(Wording[Seasonal]):
    def summary(self, theta: Floats, data: Floats) -> dict[str, float]:
        return wording_of(self.model.plain).summary(theta, self.model.plain_rows(data))

    def concerns(self, theta: Floats) -> list[str]:
        return wording_of(self.model.plain).concerns(theta)


@sampling_of.register(Seasonal)
class SeasonalSampling(Sampling[Seasonal]):
    """Series with their cycles taken out: `cycles.doubt` allows for the error of those, so no run fits them."""

    def __init__(self, model: Seasonal) -> None:
        super().__init__(model)
        self.plain = sampling_of(model.plain)
        vars(self)["replicates"] = self.plain.replicates

    def sampler(self, theta: Floats, history: Floats) -> Sampler:
        plain = self.plain.sampler(theta, self.model.fitted_rows(history))

        def sample(theta: Floats, rows: int, rng: np.random.Generator) -> Floats:
            series = plain(theta, rows, rng)
            return np.hstack([series, np.zeros((rows, history.shape[1] - series.shape[1]))])

        return sample

    def sampler_theta(self, theta: Floats, history: Floats) -> Floats:
        return self.plain.sampler_theta(theta, self.model.fitted_rows(history))

    def plausible_theta(self, theta: Floats, refitted: Floats, rows: int) -> Floats:
        return self.plain.plausible_theta(theta, refitted, rows)

    @property
    def doubts_theta(self) -> bool:
        return self.plain.doubts_theta
