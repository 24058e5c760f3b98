"""How much serial correlation widens the sum of a window of rows, by way of an autoregression."""

import math

import numpy as np

from seqmon.arrays import Floats

MOST_LAGS = 12
# Correlations are followed for this many rows.
REACH = 2048

# The hidden process's share of the variance, and its persistence.
SHARES = np.array([0, 0.03, 0.06, 0.1, 0.14, 0.19, 0.25, 0.32, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0])[:, None, None]
PERSISTENCES = 1 - np.geomspace(0.9, 0.015, 16)[:, None]
SIZEABLE = 0.14
SLOW = 0.93
# In log likelihood.
SLOW_ODDS = 4.0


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


def carried_pairs(carry: float, lengths: Floats) -> Floats:
    """For windows of these lengths: the sum of carry ** (lag - 1) over their pairs of rows, for each row."""
    return (lengths - (1 - carry**lengths) / (1 - carry)) / ((1 - carry) * lengths)


def fit_hidden_process(values: Floats, lengths: Floats, expects_slow: bool) -> tuple[Floats, float]:
    """The variance ratios of a slow AR(1) under noise, which a few lags miss, and how many rows it remembers.

    It is fitted by Whittle's likelihood, over a grid. With `expects_slow`, a slow and sizeable process is
    preferred unless the values speak against it.
    """
    latest = values[-4 * REACH :]
    power = np.abs(np.fft.rfft(latest - latest.mean())[1:]) ** 2
    cosines = np.cos(2 * np.pi * np.arange(1, len(power) + 1) / len(latest))
    slow = (1 - PERSISTENCES**2) / (1 + PERSISTENCES**2 - 2 * PERSISTENCES * cosines)
    spectra = 1 + SHARES * (slow - 1)
    misfits = len(power) * np.log((power / spectra).mean(axis=-1)) + np.log(spectra).sum(axis=-1)
    if expects_slow:
        misfits -= SLOW_ODDS * ((SHARES >= SIZEABLE) & (PERSISTENCES >= SLOW))[:, :, 0]
    share, persistence = np.unravel_index(misfits.argmin(), misfits.shape)
    carry = float(PERSISTENCES[persistence, 0])
    return 1 + 2 * SHARES[share, 0, 0] * carry * carried_pairs(carry, lengths), 1 / (1 - carry)
