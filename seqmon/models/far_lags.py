"""Keeping a value that is very far off out of an autoregression's forecasts, for the next few rows.

The forecast would follow an outage at once, and only the outage's first row would look far. Held out, all its first
rows do; and a lone outlier leaves no echo.
"""

import numpy as np

from seqmon.arrays import Floats
from seqmon.models.units import robust_size
from seqmon.numerics.kernels import fastest, kernel
from seqmon.numerics.kernels.elementary import scalars

# A residual is very far beyond this many robust standard deviations, and this many times the history's largest few.
FAR, BEYOND_HISTORY = 6.0, 1.5
HELD_ROWS = 3
# The state is these two, then what was held out of the latest rows, newest first.
LIMIT, RUN, HELD = range(3)


def state_beyond(limit: float, lags: int) -> Floats:
    state = np.zeros(HELD + lags)
    state[LIMIT] = limit
    return state


def starting_state(residuals: Floats, lags: int) -> Floats:
    """For holding out what is very far beyond these residuals."""
    return state_beyond(max(FAR * robust_size(residuals), BEYOND_HISTORY * np.quantile(np.abs(residuals), 0.995)), lags)


@kernel
def _hold_out(residuals: Floats, phi: Floats, state: Floats, may_be_shocks: bool) -> None:
    residuals = scalars(residuals)
    phi = scalars(phi)
    state = scalars(state)
    for t in range(len(residuals)):
        held_out = residuals[t]
        for lag in range(len(phi)):
            held_out += phi[lag] * state[HELD + lag]
        if not (may_be_shocks and abs(residuals[t]) < abs(held_out)):
            residuals[t] = held_out
        for lag in range(len(phi) - 1, 0, -1):
            state[HELD + lag] = state[HELD + lag - 1]
        state[RUN] = state[RUN] + 1 if abs(residuals[t]) > state[LIMIT] else 0.0
        state[HELD] = residuals[t] if 0 < state[RUN] <= HELD_ROWS else 0.0


def without_far_lags(residuals: Floats, phi: Floats, state: Floats, may_be_shocks: bool = False) -> Floats:
    """A real shock is carried on by the series. If far values may be such, each row takes the nearer forecast."""
    if not (state[RUN:].any() or (np.abs(residuals) > state[LIMIT]).any()):
        return residuals
    residuals = residuals.copy()
    fastest(_hold_out, len(residuals), 1.0 + 0.3 * len(phi))(residuals, np.ascontiguousarray(phi), state, may_be_shocks)
    return residuals
