"""The divergence loss of a linear mean with normal errors: its search and its scores.

A `design` has one row a coefficient and one column an observation.
"""

import math

import numpy as np

from seqmon.arrays import Floats
from seqmon.models.divergence import COLLAPSE, HUGE, TOLERANCE, weigh
from seqmon.numerics.kernels import kernel, summing_kernel
from seqmon.numerics.kernels.elementary import at_once, exp, summed, where
from seqmon.numerics.minimum import find_minimum

Problem = tuple[Floats, Floats, float, float, Floats]
"""Response, design, alpha, the unit of sigma, and scratch space of shape (3, observations)."""

# What one cell of a design costs any of these kernels in plain Python.
MICROSECONDS = 0.05


@kernel
def standardise(response: Floats, design: Floats, coefficients: Floats, sigma: float, out: Floats) -> None:
    """Fill `out` with the residuals over sigma."""
    for t in at_once(len(out)):
        out[t] = response[t]
    for j in range(len(design)):
        coefficient = coefficients[j]
        for t in at_once(len(out)):
            out[t] -= coefficient * design[j, t]
    precision = 1 / sigma
    for t in at_once(len(out)):
        z = out[t] * precision
        out[t] = where(abs(z) < HUGE, z, np.copysign(HUGE, z))


@summing_kernel
def objective(point: Floats, problem: Problem, gradient: Floats, hessian: Floats) -> float:
    """The mean loss at `point`: the coefficients, then the log of sigma over its unit."""
    response, design, alpha, unit, scratch = problem
    last = len(design)
    rows = len(response)
    log_sigma = point[last]
    sigma = unit * exp(log_sigma)
    pull = scratch[0]
    curvature = scratch[1]
    cross = scratch[2]
    standardise(response, design, point, sigma, pull)
    for t in at_once(rows):
        curvature[t] = log_sigma + 0.5 * pull[t] * pull[t]
    loss = weigh(curvature, alpha)
    slope = bend = 0.0
    for t in at_once(rows):
        z = pull[t]
        weight = curvature[t]
        square = z * z
        slope += summed(weight * (1 - square))
        bend += summed(weight * (2 * square - alpha * (1 - square) * (1 - square)))
        cross[t] = weight * z * (2 + alpha - alpha * square)
        pull[t] = weight * z
        curvature[t] = weight * (1 - alpha * square)
    share = (1 + alpha) / rows
    for i in range(last):
        pulled = crossed = 0.0
        for t in at_once(rows):
            pulled += summed(pull[t] * design[i, t])
            crossed += summed(cross[t] * design[i, t])
        gradient[i] = -share * pulled / sigma
        hessian[i, last] = hessian[last, i] = share * crossed / sigma
        for j in range(i + 1):
            total = 0.0
            for t in at_once(rows):
                total += summed(curvature[t] * design[i, t] * design[j, t])
            hessian[i, j] = hessian[j, i] = share * total / sigma / sigma
    integral = exp(-alpha * log_sigma) / math.sqrt(1 + alpha)
    gradient[last] = share * slope - alpha * integral
    hessian[last, last] = share * bend + alpha * alpha * integral
    return integral + share * loss


def search(response: Floats, design: Floats, alpha: float, theta: Floats) -> bool:
    """Move `theta` (the coefficients, then sigma) to a local minimum; false if there is none or sigma collapses."""
    unit = float(theta[-1])
    theta[-1] = 0.0
    upper = np.full(len(theta), math.inf)
    lower = -upper
    lower[-1] = -COLLAPSE
    problem = (response, design, alpha, unit, np.empty((3, len(response))))
    _, converged = find_minimum(objective, problem, theta, lower, upper, TOLERANCE, design.size, MICROSECONDS)
    collapsed = theta[-1] <= -COLLAPSE
    theta[-1] = unit * exp(theta[-1])
    return converged and not collapsed


@kernel
def fill_scores(z: Floats, design: Floats, bounds: Floats, sigma: float, alpha: float, out: Floats) -> None:
    """The scores of standardised residuals `z`, with design row j held within bounds[2j] and bounds[2j + 1]."""
    last = len(design)
    factor = (1 + alpha) * sigma ** (-1 - alpha)
    centre = alpha / (1 + alpha) ** 1.5
    weight = out[last]
    for t in at_once(len(z)):
        weight[t] = exp(-0.5 * alpha * z[t] * z[t])
    for j in range(last):
        low = bounds[2 * j]
        high = bounds[2 * j + 1]
        for t in at_once(len(z)):
            held = where(design[j, t] < low, low, design[j, t])
            held = where(held > high, high, held)
            out[j, t] = -factor * (weight[t] * z[t]) * held
    for t in at_once(len(z)):
        weight[t] = factor * (weight[t] * (1 - z[t] * z[t]) - centre)
