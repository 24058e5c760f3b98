"""The residual: each watched column less its forecast."""

from seqmon.arrays import Floats
from seqmon.signals.base import Signal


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
