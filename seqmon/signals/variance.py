"""The variance: the square of each residual."""

from seqmon.arrays import Floats
from seqmon.signals.base import Signal


class Variance(Signal):
    name = "variance"

    @property
    def components(self) -> tuple[str, ...]:
        if self.model.forecasts_each_column:
            return tuple(f"var_{name}" for name in self.model.columns)
        return ("variance",)

    @property
    def directed(self) -> list[int]:
        return [0] if self.model.is_volatility else []

    def values(self, data: Floats, state: Floats) -> Floats:
        return self.model.residuals_and_squares(self.theta, data, state)[1]
