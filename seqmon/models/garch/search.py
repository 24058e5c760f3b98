"""Finding the lowest of the GARCH loss's minima."""

import math
from collections.abc import Iterator

import numpy as np

from seqmon.arrays import Floats
from seqmon.models.garch.loss import MICROSECONDS, Problem, objective
from seqmon.models.garch.recursion import Shape, layout
from seqmon.numerics.minimum import find_minimum

SMALLEST_OMEGA = 1e-8
LARGEST_ALPHA = 10.0
LARGEST_ROOT = 0.9999

TOLERANCE = 1e-12
# A step that promises this little leaves an error far below the estimate's own.
WARM_TOLERANCE = 1e-7

# Sums of the alphas and of the betas. The first two settle a series with clear volatility clustering.
STARTS = ((0.08, 0.87), (0.2, 0.3), (0.01, 0.985), (0.05, 0.0), (0.03, 0.7), (0.0, 0.999), (0.7, 0.1))
CLEAR_REACTION = 0.05


def bounds(shape: Shape) -> tuple[Floats, Floats]:
    constant, ar, ma, sides, p, q = shape
    # No coefficient of a stable polynomial exceeds its binomial coefficient.
    arma = [LARGEST_ROOT * math.comb(order, lag + 1) for order in (ar, ma) for lag in range(order)]
    lower = [-math.inf] * constant + [-limit for limit in arma] + [SMALLEST_OMEGA] + [0.0] * (sides * p + q)
    upper = [math.inf] * constant + arma + [math.inf] + [LARGEST_ALPHA] * (sides * p) + [LARGEST_ROOT] * q
    return np.array(lower), np.array(upper)


def starts(shape: Shape) -> Iterator[Floats]:
    constant, ar, ma, sides, p, q = shape
    for arma in (0.0, 0.7, -0.7) if ar and ma else (0.0,):
        # Nearly cancelling roots make a ridge, with a minimum at either end.
        mean = [0.0] * constant + [arma * (lag == 0) for lag in range(ar)] + [-arma * (lag == 0) for lag in range(ma)]
        for reaction, decay in STARTS if arma == 0 else STARTS[:1]:
            omega = 1 - reaction - decay * (q > 0)
            yield np.array(mean + [omega] + [reaction / p] * (sides * p) + [decay / max(q, 1)] * q)
            for lag in range(q if q > 1 else 0):
                yield np.array(mean + [omega] + [reaction / p] * (sides * p) + [decay * (j == lag) for j in range(q)])


def is_invertible(theta: Floats, shape: Shape) -> bool:
    constant, ar, ma, *_ = shape
    return ma < 2 or bool(np.abs(np.roots([1, *theta[constant + ar : constant + ar + ma]])).max() < 1)


def _descend(theta: Floats, problem: Problem, lower: Floats, upper: Floats, tolerance: float) -> tuple[float, bool]:
    _, _, _, values, _, _ = problem
    return find_minimum(objective, problem, theta, lower, upper, tolerance, len(values), MICROSECONDS)


def search(problem: Problem, lower: Floats, upper: Floats, start: Floats | None) -> tuple[Floats, bool]:
    """The best minimum from several starts, or the one nearest `start`; and whether it is a minimum."""
    shape = problem[0]
    if start is not None:
        theta = np.minimum(np.maximum(start, lower), upper)
        _, converged = _descend(theta, problem, lower, upper, WARM_TOLERANCE)
        if converged and is_invertible(theta, shape):
            return theta, True
    _, ar, ma, *_ = shape
    _, means, size, *_ = layout(shape)
    is_simple = size - means <= 3 and not (ar and ma)
    found: list[tuple[float, bool, Floats]] = []
    for theta in starts(shape):
        loss, converged = _descend(theta, problem, lower, upper, TOLERANCE)
        found.append((loss, converged, theta) if is_invertible(theta, shape) else (math.inf, False, theta))
        if len(found) == 2 and is_simple:
            agreed = converged and abs(found[0][0] - loss) < 1e-9
            if agreed and theta[means + 1] > CLEAR_REACTION:
                break
    loss, converged, theta = min(found, key=lambda each: each[0] - 1e-10 * each[1])
    if not converged and math.isfinite(loss):
        # Along a flat ridge Newton's method runs out of steps; a second run that gains nothing confirms it.
        further, converged = _descend(theta, problem, lower, upper, TOLERANCE)
        has_moved = not any(np.array_equal(theta, each) for each in starts(shape))
        converged = converged or (has_moved and loss - further < 1e-7)
    return theta, converged
