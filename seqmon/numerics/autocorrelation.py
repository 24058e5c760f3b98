"""How much serial correlation widens the sum of a window of rows, by way of an autoregression."""

import math

import numpy as np

from seqmon.arrays import Floats

MOST_LAGS = 12
# Correlations are followed for this many rows.
REACH = 2048


def fit_autoregression(values: Floats, criterion: str) -> list[float]:
    """The Yule-Walker coefficients, by Levinson's recursion, of the order that "aic" or "bic" prefers."""
    rows = len(values)
    centred = values - values.mean()
    lags = min(MOST_LAGS, rows // 20)
    covariances = [float(centred[lag:] @ centred[: rows - lag]) for lag in range(lags + 1)]
    penalty = 2.0 if criterion == "aic" else math.log(rows)
    coefficients: list[float] = []
    best = coefficients
    unexplained = covariances[0]
    gain = 0.0
    best_gain = 0.0
    for order in range(1, lags + 1):
        forecast = sum(each * covariances[order - 1 - lag] for lag, each in enumerate(coefficients))
        partial = (covariances[order] - forecast) / unexplained
        if not abs(partial) < 1:
            break
        mirrored = zip(coefficients, reversed(coefficients), strict=True)
        coefficients = [*(each - partial * mirror for each, mirror in mirrored), partial]
        unexplained *= 1 - partial**2
        gain -= rows * math.log1p(-(partial**2)) + penalty
        if gain > best_gain:
            best = coefficients
            best_gain = gain
    return best


def variance_ratios(coefficients: list[float], lengths: Floats) -> Floats:
    """The variance of a sum of that many rows, over what it would be if they were independent."""
    response = np.fft.rfft([1.0, *(-each for each in coefficients)], 2 * REACH)
    covariances = np.fft.irfft(np.abs(response) ** -2)[:REACH]
    variances = np.cumsum(2 * np.cumsum(covariances / covariances[0]) - 1)
    within = np.minimum(lengths, REACH).astype(int)
    return variances[within - 1] / within
