"""Maximising the pairwise likelihood.

A point of the search holds the partial autocorrelations, the variance of the latent process, and beta. Bounds on
these keep the process stationary, and the data determine the variance far better than they do sigma.
"""

import math
from dataclasses import dataclass

import numpy as np

from seqmon.arrays import Floats
from seqmon.estimation.newton import minimise
from seqmon.models.latent import process
from seqmon.models.latent.laws import Law
from seqmon.models.latent.pairs import Block, PairDensity, blocks

LARGEST_PARTIAL = 0.999
LARGEST_VARIANCE = 625.0
LARGEST_BETA = 400.0
# A latent variance this small beside an observation's own noise stands for none.
NEGLIGIBLE = 1e-4
# The Yule-Walker equations lose their digits when the innovations are a smaller share of the variance.
SMALLEST_SHARE = 1e-9


def smallest_variance(law: Law, beta: float) -> float:
    return NEGLIGIBLE / law.information(beta)


def to_point(theta: Floats) -> Floats:
    partials = process.to_partials(theta[:-2])
    return np.array([*partials, theta[-2] ** 2 / process.innovation_share(partials), theta[-1]])


def to_theta(point: Floats) -> Floats:
    partials = point[:-2]
    sigma = math.sqrt(point[-2] * process.innovation_share(partials))
    return np.array([*process.from_partials(partials)[0], sigma, point[-1]])


@dataclass(frozen=True)
class _Problem:
    law: Law
    lag: int
    blocks: list[Block]
    pairs: int
    held_sigma: float | None


def _objective(point: Floats, problem: _Problem, gradient: Floats, hessian: Floats) -> float:
    partials, variance, beta = point[:-2], float(point[-2]), float(point[-1])
    share = process.innovation_share(partials)
    by_variance = np.zeros(len(point))
    if problem.held_sigma is None:
        by_variance[-2] = 1.0
    else:
        variance = problem.held_sigma**2 / share
        by_variance[:-2] = 2 * variance * partials / (1 - partials**2)
    if share < SMALLEST_SHARE or variance > LARGEST_VARIANCE:
        return math.inf
    eta, eta_slopes = process.from_partials(partials)
    covariances, slopes = process.autocovariances(eta, problem.lag)
    correlations = covariances[1:] / covariances[0]
    correlation_slopes = np.zeros((problem.lag, len(point)))
    correlation_slopes[:, :-2] = (slopes[1:] - correlations[:, None] * slopes[0]) @ eta_slopes / covariances[0]

    density = PairDensity(problem.law, beta, variance, correlations)
    chain = np.zeros((3, len(point)))
    chain[0, -1], chain[1] = 1.0, by_variance
    loss, gradient[:], hessian[:] = 0.0, 0.0, 0.0
    for block in problem.blocks:
        for index, terms in enumerate(density.terms(block, with_hessian=True)):
            weights = block.pairs[index].weights
            total = terms.gradient @ weights
            chain[2] = correlations[index] * by_variance + variance * correlation_slopes[index]
            # Of the chain rule's second-order terms, only this one is needed for quick convergence.
            cross = total[2] * by_variance[:, None] * correlation_slopes[index]
            loss -= float(terms.log_density @ weights)
            gradient -= total @ chain
            hessian -= chain.T @ terms.hessian @ chain + cross + cross.T
    gradient /= problem.pairs
    hessian /= problem.pairs
    return loss / problem.pairs if math.isfinite(loss + hessian.sum()) else math.inf


@dataclass(frozen=True)
class Optimum:
    point: Floats
    loss: float
    converged: bool


class Search:
    """`held_sigma`, if given, is not estimated."""

    def __init__(
        self, law: Law, series: Floats, order: int, lag: int, largest_variance: float, held_sigma: float | None
    ) -> None:
        self.series = series
        pairs = list(blocks(law, series, range(1, lag + 1)))
        self.problem = _Problem(law, lag, pairs, lag * (len(series) - lag), held_sigma)
        # Information depends on the level only for counts, whose level is the log of their mean.
        smallest = smallest_variance(law, math.log(max(float(series.mean()), 1e-9)))
        self.lower = np.array([-LARGEST_PARTIAL] * order + [smallest, -LARGEST_BETA])
        self.upper = np.array([LARGEST_PARTIAL] * order + [largest_variance, LARGEST_BETA])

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

    def run(self, start: Floats, tolerance: float) -> Optimum:
        point = np.clip(start, self.lower, self.upper)
        loss, converged = minimise(_objective, self.problem, point, self.lower, self.upper, tolerance)
        if self.problem.held_sigma is not None:
            point[-2] = self.problem.held_sigma**2 / process.innovation_share(point[:-2])
        return Optimum(point, loss, converged)
