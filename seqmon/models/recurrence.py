"""The linear recurrence of an autoregression, observed or latent."""

import numpy as np

from seqmon.arrays import Floats
from seqmon.numerics.kernels import fastest, kernel
from seqmon.numerics.kernels.elementary import scalars


def persistence(phi: Floats) -> float:
    """The share of a shock that outlasts each further row in the long run; below 1 if the series is stationary."""
    if len(phi) == 1:
        return abs(float(phi[0]))
    return float(np.abs(np.roots([1.0, *-phi])).max(initial=0.0))


@kernel
def _accumulate(coefficients: Floats, values: Floats) -> None:
    phi = scalars(coefficients)
    path = scalars(values)
    for t in range(len(phi), len(path)):
        total = path[t]
        for lag in range(len(phi)):
            total += phi[lag] * path[t - 1 - lag]
        path[t] = total


def advance(phi: Floats, shocks: Floats, state: Floats) -> Floats:
    """The path that follows `state`, the last values with the oldest first, which is brought up to date."""
    path = np.concatenate([state, shocks])
    fastest(_accumulate, len(shocks), microseconds=0.2 * len(phi))(np.ascontiguousarray(phi), path)
    state[:] = path[len(shocks) :]
    return path[len(phi) :]
