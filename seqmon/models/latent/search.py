"""Maximising the pairwise likelihood.

A point of the search holds the partial autocorrelations, the variance of the latent process, and beta. Bounds on
these keep the process stationary, and the data determine the variance far better than they do sigma.
"""

import math
from dataclasses import dataclass

import numpy as np

from seqmon.arrays import Floats
from seqmon.models.latent import process
from seqmon.models.latent.laws import Law
from seqmon.models.latent.pairs import Block, PairDensity, blocks
from seqmon.models.latent.quadrature import DIGITS, ROUGH_DIGITS
from seqmon.numerics.covariance import jacobian
from seqmon.numerics.minimum import find_minimum

LARGEST_PARTIAL = 0.999
LARGEST_VARIANCE = 625.0
LARGEST_BETA = 400.0
# A latent variance this small beside an observation's own noise stands for none.
NEGLIGIBLE = 1e-4
# The Yule-Walker equations lose their digits when the innovations are a smaller share of the variance.
SMALLEST_SHARE = 1e-9


def smallest_variance(law: Law, beta: float) -> float:
    return NEGLIGIBLE / law.information(beta)


def largest_partial(order: int, held_sigma: float | None) -> float:
    """With sigma held, the partial autocorrelations alone must keep the variance within its bound."""
    if held_sigma is None:
        return LARGEST_PARTIAL
    return min(LARGEST_PARTIAL, math.sqrt(1 - (held_sigma**2 / LARGEST_VARIANCE) ** (1 / order)))


def to_point(theta: Floats) -> Floats:
    partials = process.to_partials(theta[:-2])
    return np.array([*partials, theta[-2] ** 2 / process.innovation_share(partials), theta[-1]])


def to_theta(point: Floats) -> Floats:
    partials = point[:-2]
    sigma = math.sqrt(point[-2] * process.innovation_share(partials))
    return np.array([*process.from_partials(partials)[0], sigma, point[-1]])


@dataclass(frozen=True)
class Precision:
    digits: float
    gain: float
    """The search ends with a step that promises less than this, in log-likelihood over the whole history."""


FINE = Precision(DIGITS, 1e-5)
QUICK = Precision(ROUGH_DIGITS, 0.1)


@dataclass(frozen=True)
class _Problem:
    law: Law
    lag: int
    blocks: list[Block]
    pairs: int
    held_sigma: float | None
    digits: float


def _shape(partials: Floats, problem: _Problem) -> tuple[Floats, Floats]:
    """Autocovariances from lag 0, per unit of the variance or of a held sigma^2, and their slopes by the partials."""
    if problem.lag == 1 and problem.held_sigma is None:
        return np.array([1.0, partials[0]]), np.array([[0.0], [1.0]])
    eta, eta_slopes = process.from_partials(partials)
    covariances, slopes = process.autocovariances(eta, problem.lag)
    if problem.held_sigma is None:
        slopes = slopes / covariances[0]
        covariances = covariances / covariances[0]
        slopes -= covariances[:, None] * slopes[0]
    return covariances, slopes @ eta_slopes


def _objective(point: Floats, problem: _Problem, gradient: Floats, hessian: Floats) -> float:
    partials = point[:-2]
    beta = float(point[-1])
    if process.innovation_share(partials) < SMALLEST_SHARE:
        return math.inf
    shape, slopes = _shape(partials, problem)
    is_free = problem.held_sigma is None
    size = float(point[-2]) if problem.held_sigma is None else problem.held_sigma**2
    density = PairDensity(problem.law, beta, size * float(shape[0]), shape[1:] / shape[0], problem.digits)
    # Derivatives by beta and the autocovariances from lag 0 come first; the chain rule follows.
    total = 0.0
    first = np.zeros(problem.lag + 2)
    second = np.zeros((problem.lag + 2, problem.lag + 2))
    for block in problem.blocks:
        for index, terms in enumerate(density.terms(block, with_hessian=True)):
            weights = block.pairs[index].weights
            entries = np.array([0, 1, index + 2])
            total += float(terms.log_density @ weights)
            first[entries] += terms.gradient @ weights
            second[entries[:, None], entries] += terms.hessian
    chain = np.zeros((problem.lag + 2, len(point)))
    chain[0, -1] = 1.0
    chain[1:, -2] = is_free * shape
    chain[1:, :-2] = size * slopes
    gradient[:] = first @ chain
    hessian[:] = chain.T @ second @ chain
    cross = is_free * first[1:] @ slopes
    hessian[:-2, -2] += cross
    hessian[-2, :-2] += cross
    if problem.lag > 1 or not is_free:
        hessian[:-2, :-2] += size * jacobian(lambda near: first[1:] @ _shape(near, problem)[1], partials)
    if not is_free:
        hessian[-2, -2] = -problem.pairs
    gradient /= -problem.pairs
    hessian /= -problem.pairs
    return -total / problem.pairs if math.isfinite(total + hessian.sum()) else math.inf


@dataclass(frozen=True)
class Optimum:
    point: Floats
    loss: float
    converged: bool


class Search:
    """`held_sigma`, if given, is not estimated."""

    def __init__(
        self,
        law: Law,
        series: Floats,
        order: int,
        lag: int,
        largest_variance: float,
        held_sigma: float | None,
        precision: Precision,
    ) -> None:
        self.series = series
        pairs = list(blocks(law, series, range(1, lag + 1)))
        self.problem = _Problem(law, lag, pairs, lag * (len(series) - lag), held_sigma, precision.digits)
        self.tolerance = precision.gain / min(len(series), 10_000)
        # Information depends on the level only for counts, whose level is the log of their mean.
        smallest = smallest_variance(law, math.log(max(float(series.mean()), 1e-9)))
        edge = largest_partial(order, held_sigma)
        self.lower = np.array([-edge] * order + [smallest, -LARGEST_BETA])
        self.upper = np.array([edge] * order + [largest_variance, LARGEST_BETA])

    def first_guess(self) -> Floats:
        """From the moments of noisy readings of the levels."""
        law = self.problem.law
        levels, noise = law.rough_levels(law.statistic(self.series))
        centred = levels - levels.mean()
        variance = max(float(centred.var()) - noise, min(noise / 4, 0.3))
        point = np.zeros(len(self.lower))
        point[0] = np.clip(centred[1:] @ centred[:-1] / len(centred) / variance, -0.8, 0.8)
        point[-2:] = min(variance, self.upper[-2] / 4), levels.mean()
        return point

    def run(self, start: Floats) -> Optimum:
        point = np.clip(start, self.lower, self.upper)
        loss, converged = find_minimum(_objective, self.problem, point, self.lower, self.upper, self.tolerance)
        if self.problem.held_sigma is not None:
            point[-2] = self.problem.held_sigma**2 / process.innovation_share(point[:-2])
        return Optimum(point, loss, converged)
