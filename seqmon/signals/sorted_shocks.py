"""The size of GARCH returns as the odds take it: squares, with far shocks sorted into real ones and outliers.

A real shock raises the variance of the next weeks, and an outlier has no after-effect. Which kind a series has is
learnt from the rows after each far shock, and such a shock counts only as far as it is believed.
"""

import math

import numpy as np

from seqmon.arrays import Floats
from seqmon.detectors.odds_weights import COMPONENTS, FEED, FORECAST, LINGERING, SQUARE
from seqmon.models.base import Model
from seqmon.models.garch.dynamics import tick_of
from seqmon.numerics.checks import is_finite
from seqmon.numerics.kernels import fastest, kernel
from seqmon.numerics.kernels.elementary import scalars
from seqmon.options import MonitorOptions
from seqmon.signals import tracked_size
from seqmon.signals.tracked_size import DECAY, FALL_REACTION, FLOOR, RISE_REACTION, VARIANCE, TrackedSize, is_trackable

# In variances: a square beyond the first is far and feeds the forecasts as the second. Beyond the third it is wild.
FAR, FAR_FEED, WILD = 12.0, 2.0, 30.0
# Likewise: the largest after-effect that is believed, and the one that is too small to follow any longer.
LARGEST_EXCESS, SMALLEST_EFFECT = 400.0, 0.01
# Products of a block's squares must stay finite.
LARGEST_SQUARE = 1e30
# The odds that far shocks are real stay within this factor of even, so that the belief can change.
FIRMEST_ODDS = 1000.0

# The tracker's state goes on with the mean square of a return that was rounded to 0, the variance that far shocks
# would have left, the odds that they did, and the last return if it was far.
LEAST_SQUARE, AFTER_EFFECT, REAL_ODDS, LAST_FAR, STATE = range(tracked_size.STATE, tracked_size.STATE + 5)


@kernel
def _density_ratio(square: float, variance: float, other: float) -> float:
    """Of Student's laws with 7 degrees of freedom, so that no single row settles the matter."""
    ratio = (5 + square / other) / (5 + square / variance)
    return math.sqrt(other / variance) * (ratio * ratio) * (ratio * ratio)


@kernel
def sort_shocks(values: Floats, state: Floats, out: Floats) -> None:
    """Fill a row of `out` for each of the components that `odds_weights` names."""
    returns = scalars(values)
    rates = scalars(state)
    variance = rates[VARIANCE]
    effect = rates[AFTER_EFFECT]
    odds = rates[REAL_ODDS]
    last_far = rates[LAST_FAR]
    mean_reaction = (rates[RISE_REACTION] + rates[FALL_REACTION]) / 2
    leverage = rates[FALL_REACTION] / mean_reaction - 1
    belief = odds / (1 + odds)
    for t in range(len(values)):
        square = min(max(returns[t] * returns[t], rates[LEAST_SQUARE]), LARGEST_SQUARE)
        lingering = belief * effect
        forecast = variance + lingering
        weight = 1 + leverage if returns[t] < 0 else 1 - leverage
        feed = square
        is_far = square > FAR * forecast
        # A misprinted price is put right by the next return.
        is_undone = abs(returns[t] + last_far) < abs(last_far) / 2
        last_far = returns[t] if is_far and not is_undone else 0.0
        if is_undone:
            square = forecast
            feed = variance
            effect *= rates[DECAY]
        elif is_far:
            feed = FAR_FEED * forecast
            effect = rates[DECAY] * effect + mean_reaction * weight * min(square - feed, LARGEST_EXCESS * forecast)
            square = forecast if square > WILD * forecast else forecast + belief * (square - forecast)
        elif effect > 0:
            odds = min(max(odds * _density_ratio(square, variance + effect, variance), 1 / FIRMEST_ODDS), FIRMEST_ODDS)
            belief = odds / (1 + odds)
            effect = rates[DECAY] * effect if effect > SMALLEST_EFFECT * variance else 0.0
        out[SQUARE, t] = square
        out[FEED, t] = weight * feed
        out[LINGERING, t] = lingering
        out[FORECAST, t] = forecast
        variance = (rates[FLOOR] + mean_reaction * weight * feed) + rates[DECAY] * variance
    rates[VARIANCE] = variance
    rates[AFTER_EFFECT] = effect
    rates[REAL_ODDS] = odds
    rates[LAST_FAR] = last_far


def has_odds(model: Model, options: MonitorOptions) -> bool:
    """Whether the scan leaves lasting changes of volatility to the odds, which know how long its swings are."""
    return is_trackable(model, options) and not options.is_directed


class SortedShocks(TrackedSize):
    name = "magnitude"

    @property
    def components(self) -> tuple[str, ...]:
        return COMPONENTS

    def starting_state(self, history: Floats) -> Floats:
        return np.append(super().starting_state(history), [tick_of(history[:, 0]) ** 2 / 12, 0.0, 1.0, 0.0])

    def is_state(self, state: Floats, history: Floats) -> bool:
        if not is_finite(state, STATE) or state[:LAST_FAR].min() < 0:
            return False
        return super().is_state(state[:LEAST_SQUARE], history) and state[RISE_REACTION] + state[FALL_REACTION] > 0

    def values(self, data: Floats, state: Floats) -> Floats:
        values = np.empty((len(COMPONENTS), len(data)))
        fastest(sort_shocks, len(data), 1.5)(np.ascontiguousarray(data[:, 0]), state, values)
        return values
