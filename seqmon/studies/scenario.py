"""A simulated series with changes and outliers, a block at a time."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from seqmon.arrays import Floats
from seqmon.errors import DataError, UsageError
from seqmon.models.base import BURN_IN, Innovations, Model, unit_shocks
from seqmon.models.registry import create_model, model_class
from seqmon.models.seasonal import Seasonal
from seqmon.options import ModelOptions
from seqmon.options.model import freedom_of
from seqmon.options.scenario import Assignments, ScenarioOptions
from seqmon.studies.waves import Waves
from seqmon.tabular import Table

BLOCK_ROWS = 16_384


def simulated_model(options: ModelOptions, columns: Sequence[str] = (), regressors: Sequence[str] = ()) -> Model:
    family = model_class(options.model)
    if family.has_regressors and not regressors:
        regressors = ["x1"]
    return create_model(options, (*(columns or family.example_columns), *regressors))


def _assigned(model: Model, theta: Floats, assignments: Assignments) -> Floats:
    names, values = [name for name, _ in assignments], [value for _, value in assignments]
    if not all(names) and (any(names) or len(names) != len(theta)):
        raise UsageError(f"name each value, or give all {len(theta)} in order: {', '.join(model.param_names)}")
    if len(set(names)) < len(names) and any(names):
        raise UsageError("a parameter is given twice; give it once")
    result = theta.copy()
    if assignments:
        result[model.param_indices(names if any(names) else ())] = values
    model.check_theta(result)
    return result


class Scenario:
    def __init__(self, model: Model, options: ScenarioOptions, start: int | None = None) -> None:
        self.waves = Waves(model.options, options, start)
        if isinstance(model, Seasonal):
            model = model.plain
        if options.season_spread and model.values_are != "measurements":
            raise UsageError(f"the spread of the {model.name} model follows its level; drop --season-spread")
        self.model = model
        self.options = options
        self.thetas = [_assigned(model, model.example_theta(), options.theta)]
        for change in options.change:
            self.thetas.append(_assigned(model, self.thetas[-1], change))
        shocked = options.outliers and options.outlier_kind == "innovation"
        if (shocked or options.innovations) and not model.has_innovations:
            raise UsageError(
                f"the {model.name} model has no shocks to alter; drop --innovations, and use additive outliers"
            )
        history = options.history or 0
        last = history + options.outlier_horizon if options.outlier_horizon else math.inf
        first = history if options.outlier_period == "monitoring" else 0
        self.spoilt = first, history if options.outlier_period == "history" else last

    def _sizes(self, rng: np.random.Generator, count: int) -> Floats:
        """An outlier's size for each row: zero for most."""
        sizes = np.where(rng.random(count) < self.options.outliers, self.options.outlier_size, 0.0)
        if self.options.outlier_law == "normal":
            return sizes * np.abs(rng.normal(size=count))
        if self.options.outlier_law == "exponential":
            return sizes * rng.exponential(size=count)
        return sizes

    def _innovations(self, outlier_rng: np.random.Generator | None) -> Innovations | None:
        clean = unit_shocks(freedom_of(self.options.innovations or self.model.options.errors))
        if outlier_rng is None:
            return clean if self.options.innovations else None

        def spoilt(rng: np.random.Generator, count: int) -> Floats:
            shocks = clean(rng, count)
            return shocks + np.copysign(self._sizes(outlier_rng, count), shocks)

        return spoilt

    @cached_property
    def _kind_of_values(self) -> tuple[Floats, bool, bool]:
        """The spread of each column; whether values are whole; whether the model takes only 0 and 1."""
        sample = self.model.sample(self.thetas[0], 200, np.random.default_rng(0))
        try:
            self.model.check(sample + 2)
        except DataError:
            return self.model.spread(self.thetas[0]), True, True
        return self.model.spread(self.thetas[0]), not (sample % 1).any(), False

    @cached_property
    def _usual(self) -> tuple[float, float]:
        """The mean and the standard deviation of the first column."""
        sample = self.model.sample(self.thetas[0], 20_000, np.random.default_rng(0))[:, 0]
        return float(sample.mean()), float(sample.std())

    def _with_outliers(self, block: Floats, rng: np.random.Generator) -> Floats:
        spread, whole, binary = self._kind_of_values
        watched = block[:, : 1 if self.model.has_regressors else None]
        sizes = self._sizes(rng, len(block))[:, None]
        outliers = np.where(watched < 0, -sizes, sizes) * spread[: watched.shape[1]]
        if binary:
            outliers = 1 - watched
        elif self.options.outlier_kind == "additive":
            outliers += watched
        watched[:] = np.where(sizes > 0, np.rint(outliers) if whole else outliers, watched)
        return block

    def _scaled(self, block: Floats, factor: float) -> Floats:
        if self._kind_of_values[1]:
            raise UsageError(f"the {self.model.name} model's counts cannot be scaled; use --change")
        scaled = block.copy()
        scaled[:, : 1 if self.model.has_regressors else len(self.model.columns)] *= factor
        return scaled

    def blocks(self, rows: float, seed: Sequence[int]) -> Iterator[Floats]:
        """Scenarios that differ only after some row give the same rows up to it, for the same seed."""
        model = self.model
        options = self.options
        rng, outlier_rng = (np.random.default_rng([stream, *seed]) for stream in (1, 2))
        state = model.simulation_state(self.thetas[0])
        if len(state):
            burn_in = BURN_IN + round(5 * min(model.memory(self.thetas[0]), 1_000))
            model.simulate(self.thetas[0], burn_in, rng, state, self._innovations(None))
        edges = {*options.change_at, *self.spoilt, options.history or 0, rows}
        done = 0
        while done < rows:
            count = int(min(BLOCK_ROWS, *(edge - done for edge in edges if edge > done)))
            changes = sum(row <= done for row in options.change_at)
            theta = self.thetas[min(changes, len(self.thetas) - 1)]
            spoil = options.outliers > 0 and self.spoilt[0] <= done < self.spoilt[1]
            in_shocks = spoil and options.outlier_kind == "innovation"
            innovations = self._innovations(outlier_rng if in_shocks else None)
            span = range(done, done + count)
            with np.errstate(all="ignore"):
                block, waves = self.waves.simulate(model, theta, span, rng, state, innovations)
            if not np.isfinite(block).all():
                raise DataError("the simulated series exploded; choose less persistence, or fewer or smaller outliers")
            if changes and options.change_scale:
                block = self._scaled(block, options.change_scale)
            if spoil and not in_shocks:
                block = self._with_outliers(block.copy(), outlier_rng)
            if waves is not None:
                self.waves.add(model, block, waves, span, self._usual)
            yield block
            done += count

    def series(self, rows: int, seed: Sequence[int]) -> Floats:
        return np.concatenate(list(self.blocks(rows, seed)))

    def table(self, rows: int, seed: Sequence[int]) -> Table:
        """The series as if it had been read, with its times if it has any."""
        model = self.model
        watched = 1 if model.has_regressors else len(model.columns)
        times = self.waves.times(0, rows) if self.waves.is_timed else None
        return Table(self.series(rows, seed), model.columns, watched, times, self.waves.clock)
