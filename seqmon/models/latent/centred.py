"""Pair densities on nodes centred on each pair's own mode, for large counts and far outliers.

The two levels, less beta, are mode + root @ (p, q), with `root` the Cholesky factor of the inverse curvature at
the mode. The trapezoid rule runs over a box in (p, q) that grows until the integrand is negligible on its
edges; being log-concave, it is then negligible outside.
"""

import math
from functools import cache

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.models.latent.laws import Law
from seqmon.models.latent.quadrature import CELLS, DIGITS, Terms, node_spacing

# Levels known this closely have so little skew that a few Gauss-Hermite nodes are enough.
NEARLY_NORMAL = 0.03
HERMITE_NODES = 6
FIRST_REACH = 6.4
MOST_GROWTHS = 12
MOST_NODES = 1500
MOST_STEPS = 400
# The nodes need only lie near the mode: this is the squared distance allowed, in standard deviations.
NEAR_MODE = 1e-4

# How the covariance matrix of the two levels moves with their mean, variance and covariance; then how the means do.
_MATRIX_MOVES = np.array([np.zeros((2, 2)), np.eye(2), 1 - np.eye(2)])
_MEAN_MOVES = np.array([[1.0, 1.0], [0.0, 0.0], [0.0, 0.0]])


Rule = tuple[Floats, Floats]
"""Nodes and weights, which broadcast to (nodes, pairs)."""


@cache
def _gauss_hermite() -> Rule:
    nodes, weights = np.polynomial.hermite_e.hermegauss(HERMITE_NODES)
    return nodes[:, None], (weights * np.exp(nodes**2 / 2))[:, None]


def _trapezoid(reach: Floats, size: int) -> Rule:
    """From `reach[0]` below zero to `reach[1]` above."""
    step = (reach[0] + reach[1]) / (size - 1)
    return step * np.arange(size)[:, None] - reach[0], step[None]


def _parts(pairs: Ints, nodes: int) -> list[Ints]:
    width = max(CELLS // nodes, 1)
    return [pairs[start : start + width] for start in range(0, len(pairs), width)]


class _Posterior:
    """The joint density of pairs `x`, of shape (2, pairs), and their levels less beta."""

    def __init__(self, law: Law, beta: float, variance: float, rho: float, x: Floats) -> None:
        self.law = law
        self.beta = beta
        self.variance = variance
        self.rho = rho
        self.x = x
        self.conditional = variance * (1 - rho**2)

    def log_joint(self, x: Floats, first: Floats, second: Floats) -> Floats:
        """Without the normal density's constant."""
        result = self.law.log_density(x[1], self.beta + second)
        result -= (second - self.rho * first) ** 2 / (2 * self.conditional)
        result += self.law.log_density(x[0], self.beta + first) - first**2 / (2 * self.variance)
        return result

    def _newton(self, x: Floats, point: Floats) -> tuple[Floats, Floats, Floats]:
        """Newton's step, its squared length in standard deviations, and the three entries of the root."""
        slope, curvature = self.law.slope_and_curvature(x, self.beta + point)
        slope[0] -= (point[0] - self.rho * point[1]) / self.conditional
        slope[1] -= (point[1] - self.rho * point[0]) / self.conditional
        inner = 1 / (curvature[1] + 1 / self.conditional)
        shear = self.rho * inner / self.conditional
        outer = 1 / (curvature[0] + 1 / self.variance + self.rho * shear * curvature[1])
        first = outer * (slope[0] + shear * slope[1])
        step = np.array([first, shear * first + inner * slope[1]])
        return step, (step * slope).sum(axis=0), np.array([np.sqrt(outer), shear * np.sqrt(outer), np.sqrt(inner)])

    def find_modes(self) -> tuple[Floats, Floats]:
        """Each pair's mode and root, by Newton steps that are halved until they gain."""
        modes = self.law.safe_level(self.x, self.beta) - self.beta
        roots = np.empty((3, modes.shape[1]))
        heights = self.log_joint(self.x, *modes)
        shares = np.ones(modes.shape[1])
        moving = np.arange(modes.shape[1])
        for _ in range(MOST_STEPS):
            step, distance, roots[:, moving] = self._newton(self.x[:, moving], modes[:, moving])
            far = distance * shares[moving] > NEAR_MODE
            moving = moving[far]
            if not len(moving):
                break
            trial = modes[:, moving] + shares[moving] * step[:, far]
            trial_heights = self.log_joint(self.x[:, moving], *trial)
            better = trial_heights >= heights[moving]
            modes[:, moving[better]] = trial[:, better]
            heights[moving[better]] = trial_heights[better]
            shares[moving] = np.where(better, np.minimum(4 * shares[moving], 1.0), shares[moving] / 2)
        return modes, roots

    def _integrate(self, pairs: Ints, modes: Floats, roots: Floats, rules: list[Rule]) -> tuple[Floats, Floats]:
        """Six moments by the rules for p and q, and the log-height of the integrand on each edge of their box.

        The moments are the log of the mass, the means of p and q, and the variance of p, covariance and variance of q.
        """
        (p, p_weights), (q, q_weights) = rules
        x, modes, roots = (each.take(pairs, axis=1) for each in (self.x, modes, roots))
        first = (modes[0] + roots[0] * p)[:, None]
        mass = self.log_joint(x, first, (modes[1] + roots[1] * p)[:, None] + roots[2] * q)
        peak = mass.max(axis=(0, 1))
        mass -= peak
        edges = np.array([mass[0].max(axis=0), mass[-1].max(axis=0), mass[:, 0].max(axis=0), mass[:, -1].max(axis=0)])
        np.exp(mass.clip(-100.0, 0.0, out=mass), out=mass)
        mass *= p_weights[:, None] * q_weights
        along_p = mass.sum(axis=1)
        along_q = mass.sum(axis=0)
        total = along_p.sum(axis=0)
        mean_p = (along_p * p).sum(axis=0) / total
        mean_q = (along_q * q).sum(axis=0) / total
        p = p - mean_p
        q = q - mean_q
        products = [along_p * p * p, np.einsum("pqn,qn->pn", mass, q) * p, along_q * q * q]
        spreads = [product.sum(axis=0) / total for product in products]
        return np.array([peak + np.log(total * roots[0] * roots[2]), mean_p, mean_q, *spreads]), edges

    def moments(self, modes: Floats, roots: Floats) -> Floats:
        """The moments of `_integrate`, each by rules that suffice."""
        count = modes.shape[1]
        moments = np.empty((6, count))
        edges = np.full((4, count), -np.inf)
        scales = np.array([np.maximum(roots[0], np.abs(roots[1])), roots[2]])
        nearly_normal = scales.max(axis=0) < NEARLY_NORMAL
        for part in _parts(np.flatnonzero(nearly_normal), HERMITE_NODES**2):
            moments[:, part], _ = self._integrate(part, modes, roots, [_gauss_hermite()] * 2)
        steps = np.asarray(node_spacing(1.1, scales, DIGITS))
        reach = FIRST_REACH + np.minimum(8 * roots[[0, 0, 2, 2]], 3.0)
        pending = np.flatnonzero(~nearly_normal)
        for _ in range(MOST_GROWTHS):
            if not len(pending):
                break
            # Few distinct numbers of nodes, so that many pairs are integrated together.
            intervals = (reach[0::2, pending] + reach[1::2, pending]) / steps[:, pending]
            rungs = np.ceil(np.log(intervals / 14) / math.log(1.3)).clip(min=0)
            sizes = np.minimum(14 * 1.3**rungs + 1.99, MOST_NODES).astype(np.int64)
            for in_p, in_q in set(zip(*sizes.tolist(), strict=True)):
                for part in _parts(pending[(sizes[0] == in_p) & (sizes[1] == in_q)], in_p * in_q):
                    rules = [_trapezoid(reach[:2, part], in_p), _trapezoid(reach[2:, part], in_q)]
                    moments[:, part], edges[:, part] = self._integrate(part, modes, roots, rules)
            # The log-density falls at least linearly, and at most about quadratically, beyond an edge.
            short = edges > -DIGITS
            reach *= np.where(short, np.clip((DIGITS / -np.minimum(edges, -1.0)) ** 0.75 * 1.15, 1.2, 3.0), 1.0)
            pending = np.flatnonzero(short.any(axis=0))
        return moments


def centred_terms(law: Law, beta: float, variance: float, rho: float, x: Floats, weights: Floats | None) -> Terms:
    """The terms of pairs `x`, of shape (2, pairs). The Hessian takes each pair's levels as normal given the pair."""
    posterior = _Posterior(law, beta, variance, rho, x)
    modes, roots = posterior.find_modes()
    log_mass, mean_p, mean_q, pp, pq, qq = posterior.moments(modes, roots)
    precision = np.array([[1.0, -rho], [-rho, 1.0]]) / posterior.conditional
    # The first derivatives of the log-density by the two levels' means, and minus the second.
    by_p = precision @ roots[:2]
    by_q = precision[:, 1:] * roots[2]
    slope = precision @ modes + by_p * mean_p + by_q * mean_q
    bend = precision[:, :, None] - by_p[:, None] * (pp * by_p + pq * by_q) - by_q[:, None] * (pq * by_p + qq * by_q)
    second = slope[:, None] * slope - bend
    gradient = np.array([slope[0] + slope[1], (second[0, 0] + second[1, 1]) / 2, second[0, 1]])
    hessian = np.zeros((3, 3))
    if weights is not None:
        pulls = _MEAN_MOVES[:, :, None] + _MATRIX_MOVES @ slope
        turns = np.einsum("aij,jkn->aikn", _MATRIX_MOVES, bend)
        hessian = np.einsum("aijn,bjin->ab", turns * weights, turns) / 2
        hessian -= np.einsum("ain,bin->ab", pulls * weights, np.einsum("ijn,bjn->bin", bend, pulls))
    constant = math.log(2 * math.pi) + math.log(variance * posterior.conditional) / 2
    return Terms(log_mass - constant, gradient, hessian)
