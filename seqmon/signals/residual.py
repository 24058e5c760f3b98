"""The residual: each watched column less its forecast."""

import numpy as np

from seqmon.arrays import Floats
from seqmon.options import MonitorOptions
from seqmon.signals.base import Signal


def per_count(residuals: Floats, counts: Floats) -> Floats:
    """Errors in counts, over the spread that counts of their forecast size have."""
    return residuals / np.sqrt(np.maximum(counts.T - residuals, 0.0) + 1)


class Residual(Signal):
    name = "residual"

    @property
    def components(self) -> tuple[str, ...]:
        return self.model.columns if self.model.forecasts_each_column else ("residual",)

    @property
    def levels(self) -> list[int]:
        return list(range(len(self.components)))

    def values(self, data: Floats, state: Floats) -> Floats:
        return self.model.residuals(self.theta, data, state)

    def for_ranking(self, options: MonitorOptions) -> Signal:
        return SteadyResidual(self.model, self.theta) if self.model.forecasts_each_column else self


class SteadyResidual(Residual):
    """For a branching process, whose errors grow with its population."""

    def values(self, data: Floats, state: Floats) -> Floats:
        return per_count(super().values(data, state), data)
