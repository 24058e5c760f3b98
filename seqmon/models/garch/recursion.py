"""The ARMA-GARCH recursions and their derivatives.

`shape` is (constant, ar, ma, sides, p, q) and theta is (mu, ar.., ma.., omega, alpha.., beta..). With two
sides, rises and falls each have p alphas. The recursions fill the rows of a `work` matrix, whose first
`lags` columns hold the past and are the whole state. Each pass over a row is either a short serial
recursion or free of any, so that the compiler can vectorise it.
"""

import math

import numpy as np

from seqmon.arrays import Floats
from seqmon.numerics.kernels import kernel

Shape = tuple[int, int, int, int, int, int]

# Rows of `work`. SQUARE has one row a side; the derivatives follow, as `layout` says.
LEVEL, OBSERVED, ERROR, VARIANCE, SQUARE = range(5)


@kernel
def layout(shape: Shape) -> tuple[int, int, int, int, int, int, int]:
    """Lags, mean parameters, all parameters; first rows of d error, d square and d variance; all rows."""
    constant, ar, ma, sides, p, q = shape
    means = constant + ar + ma
    size = means + 1 + sides * p + q
    d_error = SQUARE + sides
    d_square = d_error + means
    d_variance = d_square + sides * means
    # Two spare rows let `_filter_three` run past the last derivative.
    return max(ar, ma, p, q), means, size, d_error, d_square, d_variance, d_variance + size + 2


@kernel
def _fill(target: Floats, value: float) -> None:
    for t in range(len(target)):
        target[t] = value


@kernel
def _copy(target: Floats, factor: float, source: Floats) -> None:
    for t in range(len(target)):
        target[t] = factor * source[t]


@kernel
def _add(target: Floats, factor: float, source: Floats) -> None:
    for t in range(len(target)):
        target[t] += factor * source[t]


@kernel
def _filter(row: Floats, lags: int, sign: float, weights: Floats) -> None:
    for t in range(lags, len(row)):
        for j in range(len(weights)):
            row[t] += sign * weights[j] * row[t - 1 - j]


@kernel
def _filter_three(first: Floats, second: Floats, third: Floats, weight: float) -> None:
    """A first-order filter. One row would leave the processor waiting on each step; three cost the same."""
    a, b, c = first[0], second[0], third[0]
    for t in range(1, len(first)):
        a = first[t] + weight * a
        b = second[t] + weight * b
        c = third[t] + weight * c
        first[t], second[t], third[t] = a, b, c


@kernel
def start(theta: Floats, shape: Shape, presample: Floats, work: Floats) -> None:
    """The past before the first row: a variance of spread + weight * (centre - mu)^2, and no errors."""
    lags, means, _, _, d_square, d_variance, rows = layout(shape)
    constant, sides = shape[0], shape[3]
    gap = presample[2] - (theta[0] if constant else 0.0)
    variance, slope = presample[0] + presample[1] * gap * gap, -2 * presample[1] * gap
    for t in range(lags):
        for row in range(rows):
            work[row, t] = 0.0
        work[VARIANCE, t] = variance
        if constant:
            work[d_variance, t] = slope
        for side in range(sides):
            work[SQUARE + side, t] = variance / sides
            if constant:
                work[d_square + side * means, t] = slope / sides


@kernel
def _errors(theta: Floats, shape: Shape, values: Floats, work: Floats) -> None:
    lags, means, _, d_error, _, _, _ = layout(shape)
    constant, ar, ma = shape[0], shape[1], shape[2]
    mu = theta[0] if constant else 0.0
    level, error = work[LEVEL, lags:], work[ERROR, lags:]
    for t in range(len(values)):
        error[t] = values[t] - mu
    if means == 0:
        return
    _copy(level, 1.0, error)
    _fill(work[OBSERVED, lags:], 1.0)
    moving_average = theta[constant + ar : means]
    if constant:
        _fill(work[d_error, lags:], -1.0)
    for i in range(ar):
        _add(error, -theta[constant + i], work[LEVEL, lags - 1 - i :])
        _copy(work[d_error + constant + i, lags:], -1.0, work[LEVEL, lags - 1 - i :])
        if constant:
            _add(work[d_error, lags:], theta[constant + i], work[OBSERVED, lags - 1 - i :])
    if ma:
        _filter(work[ERROR], lags, -1.0, moving_average)
        for j in range(ma):
            _copy(work[d_error + constant + ar + j, lags:], -1.0, work[ERROR, lags - 1 - j :])
        for k in range(means):
            _filter(work[d_error + k], lags, -1.0, moving_average)


@kernel
def _variances(theta: Floats, shape: Shape, cap: float, work: Floats) -> None:
    """A squared error counts for at most `cap` times its own variance forecast."""
    lags, means, size, _, _, _, _ = layout(shape)
    sides, p, q = shape[3], shape[4], shape[5]
    omega, alpha, beta = theta[means], theta[means + 1 : size - q], theta[size - q :]
    error, variance = work[ERROR], work[VARIANCE]
    if p == 1 and q <= 1 and sides == 1:
        # The usual case, with the past in registers.
        squares, forecasts, errors = work[SQUARE, 1:], variance[1:], error[1:]
        reaction, decay = alpha[0], beta[0] if q else 0.0
        square, forecast = work[SQUARE, lags - 1], variance[lags - 1]
        for t in range(len(errors)):
            if t < lags - 1:
                continue
            forecast = (omega + reaction * square) + decay * forecast
            square = errors[t] * errors[t]
            forecasts[t], squares[t] = forecast, square
            if square > cap * forecast:
                squares[t] = square = cap * forecast
        return
    for t in range(lags, len(error)):
        forecast = omega
        for side in range(sides):
            for i in range(p):
                forecast += alpha[side * p + i] * work[SQUARE + side, t - 1 - i]
            work[SQUARE + side, t] = 0.0
        for j in range(q):
            forecast += beta[j] * variance[t - 1 - j]
        variance[t] = forecast
        work[SQUARE + (sides - 1) * (error[t] < 0), t] = min(error[t] * error[t], cap * forecast)


@kernel
def _variance_slopes(theta: Floats, shape: Shape, work: Floats) -> None:
    lags, means, size, d_error, d_square, d_variance, rows = layout(shape)
    sides, p, q = shape[3], shape[4], shape[5]
    for k in range(means):
        _fill(work[d_variance + k, lags:], 0.0)
        for side in range(sides):
            slope = work[d_square + side * means + k]
            for t in range(lags, len(slope)):
                square = work[SQUARE + side, t]
                slope[t] = 2 * square / work[ERROR, t] * work[d_error + k, t] if square > 0 else 0.0
            for i in range(p):
                _add(work[d_variance + k, lags:], theta[means + 1 + side * p + i], slope[lags - 1 - i :])
    _fill(work[d_variance + means, lags:], 1.0)
    for side in range(sides):
        for i in range(p):
            _copy(work[d_variance + means + 1 + side * p + i, lags:], 1.0, work[SQUARE + side, lags - 1 - i :])
    for j in range(q):
        _copy(work[d_variance + size - q + j, lags:], 1.0, work[VARIANCE, lags - 1 - j :])
    if q == 1:
        for row in range(d_variance, rows - 2, 3):
            _filter_three(work[row, lags - 1 :], work[row + 1, lags - 1 :], work[row + 2, lags - 1 :], theta[size - 1])
    elif q > 1:
        for row in range(d_variance, rows - 2):
            _filter(work[row], lags, 1.0, theta[size - q :])


@kernel
def recur(theta: Floats, shape: Shape, cap: float, values: Floats, work: Floats) -> None:
    """Fill `work`, which has a column for each lag and each value."""
    _errors(theta, shape, values, work)
    _variances(theta, shape, cap, work)
    _variance_slopes(theta, shape, work)


@kernel
def generate(theta: Floats, shape: Shape, shocks: Floats, past: Floats) -> Floats:
    """A series driven by `shocks`. `past` has the rows of `work` up to the squares, and moves on."""
    lags, means, size, _, _, _, _ = layout(shape)
    constant, ar, ma, sides, p, q = shape
    series, first = np.empty(len(shocks)), 0
    if lags == 1 and sides == 1 and means == 0 and len(shocks):
        # The usual case, with the past in registers. The loop below takes the last row, and sets the rest of `past`.
        omega, reaction, decay, first = theta[0], theta[1], theta[2] if q else 0.0, len(shocks) - 1
        square, forecast = past[SQUARE, 0], past[VARIANCE, 0]
        for t in range(first):
            forecast = omega + reaction * square + decay * forecast
            square = forecast * shocks[t] ** 2
            series[t] = math.sqrt(forecast) * shocks[t]
        past[SQUARE, 0], past[VARIANCE, 0] = square, forecast
    for t in range(first, len(shocks)):
        forecast, level = theta[means], 0.0
        for side in range(sides):
            for i in range(p):
                forecast += theta[means + 1 + side * p + i] * past[SQUARE + side, lags - 1 - i]
        for j in range(q):
            forecast += theta[size - q + j] * past[VARIANCE, lags - 1 - j]
        for i in range(ar):
            level += theta[constant + i] * past[LEVEL, lags - 1 - i]
        for j in range(ma):
            level += theta[constant + ar + j] * past[ERROR, lags - 1 - j]
        for lag in range(1, lags):
            for row in range(len(past)):
                past[row, lag - 1] = past[row, lag]
        error = math.sqrt(forecast) * shocks[t]
        past[LEVEL, lags - 1], past[ERROR, lags - 1], past[VARIANCE, lags - 1] = level + error, error, forecast
        past[SQUARE, lags - 1] = past[SQUARE + sides - 1, lags - 1] = 0.0
        past[SQUARE + (sides - 1) * (shocks[t] < 0), lags - 1] = forecast * shocks[t] ** 2
        series[t] = level + error + (theta[0] if constant else 0.0)
    return series
