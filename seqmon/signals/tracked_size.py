"""A GARCH model's score as the scan takes it: the size of each return over a volatility that tracks the series.

A fit from a few years errs towards too little persistence, and its residuals would then follow every long swing of
volatility. The tracker is the fit made somewhat more persistent and more reactive, so it takes those swings in.
"""

import math
from dataclasses import dataclass

import numpy as np

from seqmon.arrays import Floats
from seqmon.models.base import Model
from seqmon.models.garch.dynamics import USUAL_LEVEL, garch_in, variance_dynamics
from seqmon.models.garch.model import SHOCK_CAP
from seqmon.numerics.checks import is_finite
from seqmon.numerics.kernels import fastest, kernel
from seqmon.numerics.kernels.elementary import at_once, scalars
from seqmon.options import MonitorOptions
from seqmon.signals.base import Signal

# Over the root of the history's length, these are added to the reaction and taken from the root of 1 - persistence.
REACTION_DOUBT = 0.5
GAP_DOUBT = 1.6
SMALLEST_GAP = 0.004

# A shock beyond the cap may be an outlier, which has no after-effect, so it counts for this many standard deviations.
FAR_SHOCK = 2.0

# The layout of the state.
FLOOR, RISE_REACTION, FALL_REACTION, DECAY, VARIANCE, STATE = range(6)


@kernel
def next_variance(value: float, variance: float, state: Floats) -> float:
    """After a return that had this variance."""
    square = value * value
    reaction = state[RISE_REACTION + (value < 0)]
    # Both at once, so that the next row need not wait for the comparison before it multiplies.
    usual = (state[FLOOR] + reaction * square) + state[DECAY] * variance
    after_far = state[FLOOR] + (reaction * FAR_SHOCK**2 + state[DECAY]) * variance
    return after_far if square * (1 / SHOCK_CAP**2) > variance else usual


@kernel
def _tracked_sizes(values: Floats, state: Floats, out: Floats) -> None:
    returns = scalars(values)
    rates = scalars(state)
    variances = scalars(out)
    variance = rates[VARIANCE]
    for t in range(len(out)):
        variances[t] = variance
        variance = next_variance(returns[t], variance, rates)
    rates[VARIANCE] = variance
    for t in at_once(len(out)):
        out[t] = np.sqrt(values[t] * values[t] / out[t])


def is_trackable(model: Model, options: MonitorOptions) -> bool:
    """Whether a fixed history's returns are a GARCH model's own shocks times their volatility."""
    garch = garch_in(model)
    is_plain = garch is not None and not (garch.has_constant or garch.has_arma or options.params)
    # A standing watch renews its fit, so it needs no allowance for long swings.
    return is_plain and options.shocks == "capped" and options.false_alarm_every is None


@dataclass(frozen=True)
class TrackedSize(Signal):
    level: float = USUAL_LEVEL
    """The smaller it is, the more persistent the tracker."""

    name = "score"

    @property
    def components(self) -> tuple[str, ...]:
        return ("spread",)

    @property
    def directed(self) -> list[int]:
        return [0]

    def starting_state(self, history: Floats) -> Floats:
        garch = garch_in(self.model)
        assert garch is not None
        fitted = variance_dynamics(garch, self.theta, history)
        root = math.sqrt(len(history))
        doubt = max(GAP_DOUBT / root, fitted.doubt(len(history), self.level))
        gap = max(fitted.gap_less(doubt), SMALLEST_GAP)
        tracker = fitted.with_rates(fitted.reaction + REACTION_DOUBT / root, gap)
        state = np.zeros(STATE)
        state[FLOOR] = tracker.gap * tracker.level
        state[RISE_REACTION] = tracker.reaction * (1 - tracker.leverage)
        state[FALL_REACTION] = tracker.reaction * (1 + tracker.leverage)
        state[DECAY] = max(tracker.decay, 0.0)
        state[VARIANCE] = tracker.level
        return state

    def is_state(self, state: Floats, history: Floats) -> bool:
        return is_finite(state, STATE) and state.min() >= 0 and min(state[FLOOR], state[VARIANCE]) > 0

    def values(self, data: Floats, state: Floats) -> Floats:
        sizes = np.empty((1, len(data)))
        fastest(_tracked_sizes, len(data), 0.7)(np.ascontiguousarray(data[:, 0]), state, sizes[0])
        return sizes
