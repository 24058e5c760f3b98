"""Taking the estimation error of a trend and of cycles out of what a detector sees.

Such an error is shared by neighbouring rows, so a long sum of residuals spreads more than the rows' own spread
suggests. Both filters here subtract the part of a row that the rows before it foretell. What is left has the law
that a boundary assumes, whatever the detector and however long the watch.
"""

import math

import numpy as np

from seqmon.arrays import Floats
from seqmon.numerics.kernels import fastest, kernel
from seqmon.numerics.kernels.elementary import scalars

HISTORY_END = 0.5 + 1e-9
"""A trend's ages run from -0.5 to 0.5 over the history."""
TREND_STATE = 5
# A row teaches a filter at most this many standard deviations.
REACH = 3.5

# The lengths, in rows, of three moving averages of the residuals. The middle one takes the cycles' error.
MEMORIES = (1.0, 8.0, 64.0)
# In standard errors: how clearly the history must wander for an average to be subtracted on that account.
WANDER_EVIDENCE = 2.5
# Some of any shift always stays in the residuals.
MOST_SUBTRACTED = 0.9


def reach_of(errors: Floats, least_spread: float) -> float:
    """The most that one of these errors may teach a filter."""
    return REACH * max(float(np.quantile(np.abs(errors), 0.9)) / 1.645, least_spread)


def trend_state(ages: Floats, weights: Floats) -> Floats:
    """The sums of a weighted regression of the history's errors on age, which its own fit has left at zero."""
    return np.array([weights.sum(), weights @ ages, weights @ ages**2, 0.0, 0.0])


@kernel
def _follow_trend(errors: Floats, ages: Floats, weights: Floats, limits: Floats, state: Floats, out: Floats) -> None:
    errors = scalars(errors)
    ages = scalars(ages)
    weights = scalars(weights)
    limits = scalars(limits)
    sums = scalars(state)
    out = scalars(out)
    for t in range(len(errors)):
        age = ages[t]
        if age <= HISTORY_END:
            continue
        mean_age = sums[1] / sums[0]
        slope = (sums[4] - mean_age * sums[3]) / (sums[2] - mean_age * sums[1])
        forecast = sums[3] / sums[0] + slope * (age - mean_age)
        out[t] = forecast
        weight = weights[t]
        learned = forecast + min(max(errors[t] - forecast, -limits[t]), limits[t])
        sums[0] += weight
        sums[1] += weight * age
        sums[2] += weight * age * age
        sums[3] += weight * learned
        sums[4] += weight * age * learned


def trend_errors(errors: Floats, ages: Floats, weights: Floats, limits: Floats, state: Floats) -> Floats:
    """How far off the fitted trend is at each row, by all the rows before it (Brown, Durbin and Evans 1975).

    A row teaches no more than its `limit`, so that an outlier or an outage hardly moves the trend.
    """
    out = np.zeros(len(errors))
    columns = [np.ascontiguousarray(each) for each in (errors, ages, weights, limits)]
    fastest(_follow_trend, len(errors), 2.0)(columns[0], columns[1], columns[2], columns[3], state, out)
    return out


@kernel
def _average(values: Floats, memory: float, average: float, out: Floats) -> float:
    values = scalars(values)
    out = scalars(out)
    rate = 1 / memory
    for t in range(len(values)):
        out[t] = average
        average += rate * (values[t] - average)
    return average


def earlier_averages(values: Floats, state: Floats) -> Floats:
    """For each of `MEMORIES`, the moving average of the values before each row."""
    out = np.empty((len(MEMORIES), len(values)))
    average = fastest(_average, len(values), 0.5)
    for index, memory in enumerate(MEMORIES):
        state[index] = average(values, memory, float(state[index]), out[index])
    return out


def wander_shares(residuals: Floats, cycle_error: float) -> Floats:
    """How much of each moving average to subtract from centred and bounded residuals like the history's.

    `cycle_error` is 1 over the number of periods that the cycles were fitted to. At worst, the variance of a sum
    is 1 + `cycle_error` times what it would be if they were known.
    """
    averages = earlier_averages(residuals, np.zeros(len(MEMORIES)))
    shares = np.zeros(len(MEMORIES))
    left = residuals
    for _ in MEMORIES:
        lengths = np.sqrt((averages**2).sum(axis=1)) + 1e-300
        deviates = np.where(shares > 0, 0.0, averages @ left / lengths / (left.std() + 1e-300))
        if deviates.max() < WANDER_EVIDENCE:
            break
        used = (shares > 0) | (deviates == deviates.max())
        shares[used] = np.maximum(np.linalg.lstsq(averages[used].T, residuals)[0], 0.0)
        left = residuals - shares @ averages
    shares[1] += (1 - shares.sum()) * (1 - 1 / math.sqrt(1 + cycle_error))
    return shares * min(MOST_SUBTRACTED / (shares.sum() + 1e-300), 1.0)
