"""What the signals share that need only the size of each observation, and so suit any model."""

from typing import Any

import numpy as np

from seqmon.arrays import Floats
from seqmon.models.base import Model
from seqmon.models.units import NORMAL_MAD, median, robust_size
from seqmon.numerics.checks import is_finite
from seqmon.numerics.covariance import bartlett_bandwidth
from seqmon.numerics.kernels import kernel
from seqmon.options import MonitorOptions
from seqmon.signals.base import Signal

# Places in the state. The last two sizes follow.
CENTRE, TYPICAL, LAST_SIZES = range(3)


@kernel
def log_size(size: Any, typical: float) -> Any:
    """Of one size or of many. The half of a typical one keeps the smallest from ruling a mean."""
    return np.log(size + typical / 2)


class SizeSignal(Signal):
    needs_fit = False

    @classmethod
    def suits(cls, model: Model) -> bool:
        return True

    @property
    def components(self) -> tuple[str, ...]:
        return (self.name,)

    @property
    def directed(self) -> list[int]:
        return [0] if self.model.is_volatility else []

    def is_correlated(self, options: MonitorOptions) -> bool:
        return options.covariance != "iid"

    def starting_state(self, history: Floats) -> Floats:
        centre = 0.0 if self.model.is_volatility else median(history[:, 0])
        typical = robust_size(history[:, 0] - centre) * NORMAL_MAD
        return np.array([centre, typical, typical, typical])

    def is_state(self, state: Floats, history: Floats) -> bool:
        return is_finite(state, 4) and state[TYPICAL] > 0

    @staticmethod
    def sizes(data: Floats, state: Floats, out: Floats | None = None) -> Floats:
        centre = state[CENTRE]
        return np.abs(data[:, 0] - centre if centre else data[:, 0], out=out)

    def bandwidth(self, rows: int, options: MonitorOptions) -> int:
        # A simulated boundary allows for the correlation itself, and a noisy estimate of it would only cost power.
        long_run = options.covariance == "hac" if options.covariance else options.calibration == "asymptotic"
        if not long_run:
            return 1
        # The size of returns stays correlated for as long as volatility persists, far past the usual bandwidth.
        least = min(round(10 * self.model.memory(self.theta)), rows // 20)
        return max(bartlett_bandwidth(rows), least)
