"""The cycles and the trend that a simulated series is given."""

import math

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.clock import DAY, HOUR, SECOND, Clock
from seqmon.cycles.grids import PERIODS, cycle_in_words
from seqmon.cycles.pattern import WIDEST_LOG
from seqmon.errors import UsageError
from seqmon.models.base import Innovations, Model
from seqmon.models.log_linear import LogLinearModel
from seqmon.options import ModelOptions
from seqmon.options.scenario import ScenarioOptions

FIRST_MONDAY = 11_323 * DAY
"""The first of January 2001, where a simulated series begins unless it is told otherwise."""
TREND_ROWS = 1000
# A sharp cycle is high over this part of its period: office hours, and the five weekdays.
HIGH_PARTS = {"day": (1 / 3, 3 / 4), "week": (0.0, 5 / 7)}


class Waves:
    def __init__(self, model: ModelOptions, options: ScenarioOptions, start: int | None = None) -> None:
        if "auto" in model.season:
            raise UsageError("--season auto finds cycles, and a simulation must be told them; name one, such as day")
        self.cycles = model.named_cycles
        self.growth = options.trend_size if model.trend else 0.0
        self.options = options
        self.start = FIRST_MONDAY if start is None else start
        self.is_timed = start is not None or options.step is not None or bool(PERIODS.keys() & self.cycles)
        usual_step = HOUR if "day" in self.cycles else DAY
        self.step = usual_step if options.step is None else max(round(options.step * SECOND), 1)
        for name in PERIODS.keys() & self.cycles:
            if 2 * self.step > PERIODS[name]:
                raise UsageError(f"rows this far apart cannot show {cycle_in_words(name)}; give a shorter --step")
        defaults = ScenarioOptions()
        shaped = ("season_size", "season_spread", "season_shape")
        if not self.cycles and any(getattr(options, name) != getattr(defaults, name) for name in shaped):
            raise UsageError("--season-size, --season-spread and --season-shape describe a cycle; add --season")
        if not model.trend and options.trend_size != defaults.trend_size:
            raise UsageError("--trend-size describes a trend; add --trend")

    @property
    def clock(self) -> Clock | None:
        if not self.is_timed:
            return None
        return Clock("local" if self.step % DAY or self.start % DAY else "date")

    def times(self, first: int, rows: int) -> Ints:
        return self.start + self.step * np.arange(first, first + rows)

    def _wave(self, name: str, first: int, rows: int) -> Floats:
        """From -1 to 1, and lowest where its period begins."""
        if name in PERIODS:
            phases = (self.times(first, rows) - FIRST_MONDAY) / PERIODS[name] % 1
        else:
            phases = np.arange(first, first + rows) % int(name) / int(name)
        if self.options.season_shape == "smooth":
            return -np.cos(2 * math.pi * phases)
        rise, fall = HIGH_PARTS.get(name, (0.25, 0.75))
        return np.where((phases > rise - 1e-9) & (phases < fall - 1e-9), 1.0, -1.0)

    def simulate(
        self,
        model: Model,
        theta: Floats,
        rows: range,
        rng: np.random.Generator,
        state: Floats,
        innovations: Innovations | None,
    ) -> tuple[Floats, Floats | None]:
        """These rows of a series, and the waves that `add` is still to put into them."""
        if not (self.cycles or self.growth):
            return model.simulate(theta, len(rows), rng, state, innovations), None
        waves = sum((self._wave(name, rows.start, len(rows)) for name in self.cycles), np.zeros(len(rows)))
        if not isinstance(model, LogLinearModel):
            return model.simulate(theta, len(rows), rng, state, innovations), waves
        regressors = rng.standard_normal((len(rows), model.width))
        offsets = np.minimum(self._effects(waves, rows), WIDEST_LOG)
        return model.draw(theta, np.column_stack([regressors, offsets]), rng, state)[:, :-1], None

    def _effects(self, waves: Floats, rows: range) -> Floats:
        return self.options.season_size * waves + self.growth * np.arange(rows.start, rows.stop) / TREND_ROWS

    def add(self, model: Model, block: Floats, waves: Floats, rows: range, usual: tuple[float, float]) -> None:
        """`usual` is the mean and the standard deviation of the series without them."""
        effects = self._effects(waves, rows)
        if model.values_are != "measurements":
            block[:, 0] *= np.exp(np.minimum(effects, WIDEST_LOG))
            return
        mean, spread = usual
        block[:, 0] = mean + spread * effects + (block[:, 0] - mean) * np.exp(self.options.season_spread * waves)
