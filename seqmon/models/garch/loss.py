"""The density power divergence of a location-scale model, and the GARCH scores and fit built on it."""

import math

import numpy as np

from seqmon.arrays import Floats
from seqmon.models.garch.recursion import ERROR, VARIANCE, Shape, layout, recur, start
from seqmon.numerics.kernels import kernel, summing_kernel
from seqmon.numerics.kernels.elementary import exp, log
from seqmon.numerics.newton import minimise

Law = tuple[float, float, float, float]
"""alpha, 1 / degrees of freedom, the log of the error density at zero, and the integral of its power."""

Problem = tuple[Shape, Law, Floats, Floats, Floats, Floats]
"""Shape, law, presample, values, and room for `work` and `terms`."""

# Rows of `terms`: each row's loss and its derivatives by the error e and the variance h.
LOSS, BY_E, BY_H, BY_EE, BY_EH, BY_HH, PENALTY, PULL, TERMS = range(9)

# Rows handled at once, so that the work stays in the processor's cache.
CHUNK = 512
# Below this alpha the loss is lost in rounding, and is the likelihood to seven digits.
TINY_ALPHA = 1e-7


def error_law(alpha: float, freedom: float) -> Law:
    """For errors of unit variance: normal, or Student-t where `freedom` is finite."""
    alpha = alpha if alpha > TINY_ALPHA else 0.0
    if math.isinf(freedom):
        peak = -0.5 * math.log(2 * math.pi)
        return alpha, 0.0, peak, math.exp(alpha * peak) / math.sqrt(1 + alpha)

    def log_integral(power: float) -> float:
        return 0.5 * math.log(math.pi * (freedom - 2)) + math.lgamma(power - 0.5) - math.lgamma(power)

    peak = -log_integral((freedom + 1) / 2)
    return alpha, 1 / freedom, peak, math.exp((1 + alpha) * peak + log_integral((1 + alpha) * (freedom + 1) / 2))


@kernel
def _row_terms(law: Law, error: Floats, variance: Floats, terms: Floats) -> None:
    """With u = e^2 / h, the log density is peak - log(h) / 2 - penalty(u); pull is the penalty's slope."""
    alpha, heaviness, peak, integral = law
    rows = len(error)
    penalty, pull, loss = terms[PENALTY], terms[PULL], terms[LOSS]
    by_e, by_h, by_ee, by_eh, by_hh = terms[BY_E], terms[BY_H], terms[BY_EE], terms[BY_EH], terms[BY_HH]
    # Few arrays in each loop, or the compiler gives up proving that they do not overlap.
    for t in range(rows):
        by_hh[t] = 1 / variance[t]
        by_eh[t] = log(variance[t])
    for t in range(rows):
        penalty[t], pull[t] = 0.5 * error[t] * error[t] * by_hh[t], 0.5
    if heaviness > 0:
        power, reach = (1 / heaviness + 1) / 2, 1 / heaviness - 2
        for t in range(rows):
            pull[t] = power / (reach + 2 * penalty[t])
            penalty[t] = power * log(1 + 2 * penalty[t] / reach)
    for t in range(rows):
        loss[t] = 0.5 * by_eh[t] + penalty[t] - peak
    weight, mass = penalty, by_ee
    if alpha > 0:
        for t in range(rows):
            weight[t] = (1 + alpha) * exp(-alpha * loss[t])
        for t in range(rows):
            mass[t] = integral * exp(-0.5 * alpha * by_eh[t])
            loss[t] = mass[t] + (1 - weight[t]) * (1 / alpha)
    else:
        for t in range(rows):
            weight[t], mass[t] = 1.0, 0.0
    bend = 2 * heaviness / (1 + heaviness)
    for t in range(rows):
        precision = by_hh[t]
        pulled = error[t] * error[t] * precision * pull[t]
        by_log_h = -0.5 * alpha * mass[t] - weight[t] * (pulled - 0.5)
        curvature = 0.25 * alpha**2 * mass[t] - weight[t] * (alpha * (pulled - 0.5) ** 2 - pulled * (1 - bend * pulled))
        by_h[t] = by_log_h * precision
        by_hh[t] = (curvature - by_log_h) * precision * precision
        by_e[t] = precision
    for t in range(rows):
        pull[t] *= by_e[t]


@kernel
def _error_terms(law: Law, error: Floats, variance: Floats, terms: Floats) -> None:
    """The derivatives by the error, after `_row_terms`. Only a model with a mean needs them."""
    alpha, bend = law[0], 2 * law[1] / (1 + law[1])
    for t in range(len(error)):
        weight, pull = terms[PENALTY, t], terms[PULL, t]
        pulled = error[t] * error[t] * pull
        terms[BY_E, t] = slope = 2 * weight * pull * error[t]
        terms[BY_EH, t] = slope * (alpha * (pulled - 0.5) - 1 + bend * pulled) / variance[t]
        terms[BY_EE, t] = 2 * weight * pull * (1 - 2 * (alpha + bend) * pulled)


@kernel
def _evaluate(theta: Floats, shape: Shape, law: Law, cap: float, values: Floats, work: Floats, terms: Floats) -> None:
    lags, means, _, _, _, _, _ = layout(shape)
    recur(theta, shape, cap, values, work)
    _row_terms(law, work[ERROR, lags:], work[VARIANCE, lags:], terms)
    if means:
        _error_terms(law, work[ERROR, lags:], work[VARIANCE, lags:], terms)


@kernel
def advance(theta: Floats, shape: Shape, law: Law, cap: float, values: Floats, past: Floats, result: Floats) -> None:
    """Fill `result` with each row's scores, then its error and variance, and move `past` on."""
    lags, means, size, d_error, _, d_variance, rows = layout(shape)
    work, terms = np.zeros((rows, 0)), np.zeros((TERMS, 0))
    for first in range(0, len(values), CHUNK):
        count = min(CHUNK, len(values) - first)
        if work.shape[1] != lags + count:
            work, terms = np.zeros((rows, lags + count)), np.empty((TERMS, count))
        for row in range(rows):
            for lag in range(lags):
                work[row, lag] = past[row, lag]
        _evaluate(theta, shape, law, cap, values[first : first + count], work, terms)
        by_e, by_h = terms[BY_E], terms[BY_H]
        for k in range(size):
            score, slope = result[k, first:], work[d_variance + k, lags:]
            for t in range(count):
                score[t] = by_h[t] * slope[t]
            if k < means:
                slope = work[d_error + k, lags:]
                for t in range(count):
                    score[t] += by_e[t] * slope[t]
        for offset in range(2):
            target, source = result[size + offset, first:], work[ERROR + offset, lags:]
            for t in range(count):
                target[t] = source[t]
        for row in range(rows - 2):
            for lag in range(lags):
                past[row, lag] = work[row, count + lag]


@summing_kernel
def _mean(a: Floats) -> float:
    total = 0.0
    for t in range(len(a)):
        total += a[t]
    return total / len(a)


@summing_kernel
def _mean_product(a: Floats, b: Floats) -> float:
    total = 0.0
    for t in range(len(a)):
        total += a[t] * b[t]
    return total / len(a)


@summing_kernel
def _mean_triple(a: Floats, b: Floats, c: Floats) -> float:
    total = 0.0
    for t in range(len(a)):
        total += a[t] * b[t] * c[t]
    return total / len(a)


@kernel
def mean_loss(law: Law, errors: Floats, variances: Floats) -> float:
    terms = np.empty((TERMS, len(errors)))
    _row_terms(law, errors, variances, terms)
    return _mean(terms[LOSS])


@kernel
def _filter_backwards(row: Floats, weights: Floats) -> None:
    if len(weights) == 1:
        later, weight, reverse = 0.0, weights[0], row[::-1]
        for t in range(len(row)):
            reverse[t] = later = reverse[t] + weight * later
        return
    for t in range(len(row) - 2, -1, -1):
        for j in range(min(len(weights), len(row) - 1 - t)):
            row[t] += weights[j] * row[t + 1 + j]


@kernel
def objective(theta: Floats, problem: Problem, gradient: Floats, hessian: Floats) -> float:
    """The mean loss. The Hessian is exact without a mean; with one it omits terms that average zero."""
    shape, law, presample, values, work, terms = problem
    lags, means, size, d_error, _, d_variance, _ = layout(shape)
    q = shape[5]
    beta = theta[size - q :]
    if q > 1 and _mean(beta) * q >= 1:
        return math.inf
    start(theta, shape, presample, work)
    _evaluate(theta, shape, law, math.inf, values, work, terms)
    for i in range(size):
        slope = work[d_variance + i, lags:]
        gradient[i] = _mean_product(terms[BY_H], slope)
        for j in range(i + 1):
            hessian[i, j] = hessian[j, i] = _mean_triple(terms[BY_HH], slope, work[d_variance + j, lags:])
    for i in range(means):
        slope = work[d_error + i, lags:]
        gradient[i] += _mean_product(terms[BY_E], slope)
        for j in range(size):
            mixed = _mean_triple(terms[BY_EH], slope, work[d_variance + j, lags:])
            hessian[i, j] += mixed
            hessian[j, i] += mixed
            if j < means:
                hessian[i, j] += _mean_triple(terms[BY_EE], slope, work[d_error + j, lags:])
    # Second derivatives of h obey the same filter as the first, so one backward pass serves them all.
    _filter_backwards(terms[BY_H], beta)
    for j in range(q):
        for i in range(size):
            second = _mean_product(terms[BY_H], work[d_variance + i, lags - 1 - j :])
            hessian[i, size - q + j] += second
            hessian[size - q + j, i] += second
    loss = _mean(terms[LOSS])
    return loss if math.isfinite(loss + _mean(gradient)) else math.inf


@kernel
def descend(theta: Floats, problem: Problem, lower: Floats, upper: Floats, tolerance: float) -> tuple[float, bool]:
    return minimise(objective, problem, theta, lower, upper, tolerance)


def create_problem(shape: Shape, law: Law, presample: Floats, values: Floats) -> Problem:
    lags, *_, rows = layout(shape)
    return shape, law, presample, values, np.zeros((rows, lags + len(values))), np.empty((TERMS, len(values)))
