"""Covariances of psi vectors, which have shape (components, rows)."""

import math
from collections.abc import Callable

import numpy as np

from seqmon.arrays import Floats


def bartlett_bandwidth(rows: int) -> int:
    return math.ceil(rows ** (1 / 3) - 1e-9)


def covariance(psi: Floats, bandwidth: int = 1) -> Floats:
    """Long-run covariance about the mean, with weight 1 - lag / bandwidth; bandwidth 1 is the plain one."""
    components, rows = psi.shape
    centred = psi - psi.sum(axis=1, keepdims=True) / rows
    if bandwidth > 1:
        # The Bartlett estimate is the mean square of the sums over a sliding window, at any bandwidth in O(n).
        totals = np.zeros((components, rows + 2 * bandwidth - 1))
        np.cumsum(centred, axis=1, out=totals[:, bandwidth : bandwidth + rows])
        centred = totals[:, bandwidth:] - totals[:, :-bandwidth]
    return centred @ centred.T / (rows * bandwidth)


def jacobian(function: Callable[[Floats], Floats], theta: Floats) -> Floats:
    """Central differences; column j is the derivative by theta[j]."""
    columns = []
    for index, value in enumerate(theta):
        step = np.zeros(len(theta))
        step[index] = 1e-5 * max(abs(value), 1e-2)
        columns.append((function(theta + step) - function(theta - step)) / (2 * step[index]))
    return np.column_stack(columns)
