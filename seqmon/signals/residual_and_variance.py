"""The residuals and their squares as one signal, so that their covariance is allowed for."""

import numpy as np

from seqmon.arrays import Floats
from seqmon.signals.base import Signal
from seqmon.signals.residual import Residual
from seqmon.signals.variance import Variance


class ResidualAndVariance(Signal):
    name = "residual+variance"

    @property
    def components(self) -> tuple[str, ...]:
        return Residual(self.model, self.theta).components + Variance(self.model, self.theta).components

    @property
    def levels(self) -> list[int]:
        return Residual(self.model, self.theta).levels

    @property
    def directed(self) -> list[int]:
        return [1] if self.model.is_volatility else self.levels

    def values(self, data: Floats, state: Floats) -> Floats:
        return np.vstack(self.model.residuals_and_squares(self.theta, data, state))
