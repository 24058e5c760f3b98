"""The divergence loss of a linear mean with normal errors: its search and its scores.

A `design` has one row a coefficient and one column an observation.
"""

import math

import numpy as np

from seqmon.arrays import Floats
from seqmon.models.divergence import COLLAPSE, HUGE, TOLERANCE, weigh
from seqmon.numerics.kernels import kernel, summing_kernel
from seqmon.numerics.kernels.elementary import exp
from seqmon.numerics.newton import minimise

Problem = tuple[Floats, Floats, float, float, Floats]
"""Response, design, alpha, the unit of sigma, and scratch space of shape (3, observations)."""


@kernel
def standardise(response: Floats, design: Floats, coefficients: Floats, sigma: float, out: Floats) -> None:
    """Fill `out` with the residuals over sigma."""
    for t in range(len(out)):
        out[t] = response[t]
    for j in range(len(design)):
        coefficient = coefficients[j]
        for t in range(len(out)):
            out[t] -= coefficient * design[j, t]
    precision = 1 / sigma
    for t in range(len(out)):
        z = out[t] * precision
        out[t] = z if abs(z) < HUGE else math.copysign(HUGE, z)


@summing_kernel
def objective(point: Floats, problem: Problem, gradient: Floats, hessian: Floats) -> float:
    """The mean loss at `point`: the coefficients, then the log of sigma over its unit."""
    response, design, alpha, unit, scratch = problem
    last, rows = len(design), len(response)
    log_sigma = point[last]
    sigma = unit * exp(log_sigma)
    pull, curvature, cross = scratch[0], scratch[1], scratch[2]
    standardise(response, design, point, sigma, pull)
    for t in range(rows):
        curvature[t] = log_sigma + 0.5 * pull[t] * pull[t]
    loss = weigh(curvature, alpha)
    slope = bend = 0.0
    for t in range(rows):
        z, weight = pull[t], curvature[t]
        square = z * z
        slope += weight * (1 - square)
        bend += weight * (2 * square - alpha * (1 - square) * (1 - square))
        pull[t] = weight * z
        curvature[t] = weight * (1 - alpha * square)
        cross[t] = weight * z * (2 + alpha - alpha * square)
    share = (1 + alpha) / rows
    for i in range(last):
        pulled = crossed = 0.0
        for t in range(rows):
            pulled += pull[t] * design[i, t]
            crossed += cross[t] * design[i, t]
        gradient[i] = -share * pulled / sigma
        hessian[i, last] = hessian[last, i] = share * crossed / sigma
        for j in range(i + 1):
            total = 0.0
            for t in range(rows):
                total += curvature[t] * design[i, t] * design[j, t]
            hessian[i, j] = hessian[j, i] = share * total / sigma / sigma
    integral = exp(-alpha * log_sigma) / math.sqrt(1 + alpha)
    gradient[last] = share * slope - alpha * integral
    hessian[last, last] = share * bend + alpha * alpha * integral
    return integral + share * loss


@kernel
def search(response: Floats, design: Floats, alpha: float, theta: Floats) -> bool:
    """Move `theta` (the coefficients, then sigma) to a local minimum; false if there is none or sigma collapses."""
    last, rows = len(design), len(response)
    unit = theta[last]
    lower, upper = np.empty(last + 1), np.empty(last + 1)
    for i in range(last + 1):
        lower[i], upper[i] = -math.inf, math.inf
    theta[last], lower[last] = 0.0, -COLLAPSE
    problem = (response, design, alpha, unit, np.empty((3, rows)))
    _, converged = minimise(objective, problem, theta, lower, upper, TOLERANCE)
    collapsed = theta[last] <= -COLLAPSE
    theta[last] = unit * exp(theta[last])
    return converged and not collapsed


@kernel
def fill_scores(z: Floats, design: Floats, bounds: Floats, sigma: float, alpha: float, out: Floats) -> None:
    """The scores of standardised residuals `z`, with design row j held within bounds[2j] and bounds[2j + 1]."""
    last = len(design)
    factor = (1 + alpha) * sigma ** (-1 - alpha)
    centre = alpha / (1 + alpha) ** 1.5
    weight = out[last]
    for t in range(len(z)):
        weight[t] = exp(-0.5 * alpha * z[t] * z[t])
    for j in range(last):
        low, high = bounds[2 * j], bounds[2 * j + 1]
        for t in range(len(z)):
            out[j, t] = -factor * (weight[t] * z[t]) * min(max(design[j, t], low), high)
    for t in range(len(z)):
        weight[t] = factor * (weight[t] * (1 - z[t] * z[t]) - centre)
