"""Pair densities from one grid shared by all rows, by Mehler's expansion of the bivariate normal density.

With a_k(x) the mean of likelihood(x) times the k-th orthonormal Hermite polynomial of the standardised level,
a pair's density is the sum of rho^k a_k(x) a_k(y). One matrix product gives every row's a_k, derivatives are
the same sum with shifted k, and the grid need not grow finer as rho nears 1. The terms cancel for a pair that
the model finds very unlikely, so each pair is checked, and the caller integrates the others on their own nodes.
"""

import math
from functools import lru_cache

import numpy as np

from seqmon.arrays import Floats
from seqmon.models.latent.laws import Law
from seqmon.models.latent.quadrature import CELLS, Terms, node_spacing

MOST_TERMS = 1024
# Second derivatives by the variance are fourth derivatives by the mean, and each moves k by one.
SHIFTS = 4
# The sharpest likelihood that the grid resolves, in units of the latent precision.
SHARPEST = 250.0
# Derivatives at a variance near zero are small differences, which need the polynomials integrated to full precision.
WIDEST_STEP = 0.7
# Standard deviations that the grid covers when the latent variance is near zero, for the same reason.
WIDEST_REACH = 8.5
# A pair this much rarer than if its rows were independent magnifies the errors of their coefficients.
RAREST = 3e-3
# Likelihoods are held above this, since arithmetic on numbers near underflow is slow.
LOG_FLOOR = -300.0
SMALLEST = math.exp(LOG_FLOOR + 50)

# The derivatives by mean, variance and covariance as polynomials in those by the two means (the heat equation).
_OPERATORS = ({(1, 0): 1.0, (0, 1): 1.0}, {(2, 0): 0.5, (0, 2): 0.5}, {(1, 1): 1.0})


def _second_derivatives() -> Floats:
    table = np.zeros((3, 3, SHIFTS + 1, SHIFTS + 1))
    for row, column in np.ndindex(3, 3):
        for (i, j), left in _OPERATORS[row].items():
            for (k, m), right in _OPERATORS[column].items():
                table[row, column, i + k, j + m] += left * right
    return table.reshape(3, 3, -1)


_SECOND_DERIVATIVES = _second_derivatives()


class _Basis:
    """Nodes in standard deviations, and the Hermite polynomials on them."""

    def __init__(self, step: float, half: int, terms: int) -> None:
        self.nodes = step * np.arange(-half, half + 1)
        polynomials = np.zeros((terms + SHIFTS, len(self.nodes)))
        polynomials[0] = np.exp(-(self.nodes**2) / 2) / math.sqrt(2 * math.pi)
        for k in range(1, len(polynomials)):
            polynomials[k] = (self.nodes * polynomials[k - 1] - math.sqrt(k - 1) * polynomials[k - 2]) / math.sqrt(k)
        self.at_ends = polynomials[:terms, [0, -1]].T.copy()
        self.projection = step * polynomials
        self.orders = np.arange(terms)
        self.shifted = self.orders + np.arange(SHIFTS + 1)[:, None]
        # What i derivatives multiply term k by: sqrt((k + i)! / k!).
        self.gains = np.ones(self.shifted.shape)
        self.gains[1:] = np.sqrt(self.shifted[1:]).cumprod(axis=0)


_basis = lru_cache(maxsize=24)(_Basis)


def _terms_needed(spread: float, sharpness: float, rho: float, digits: float) -> int:
    """Enough for nearly all pairs, in few distinct sizes so that bases are reused."""
    terms = 8
    while terms < MOST_TERMS:
        # The coefficients fall like exp(-decay), as the likelihood's spectrum does at frequency sqrt(terms).
        linear = 1 + 2 * sharpness
        quadratic = (2 * spread / math.pi) ** 2
        decay = 2 * terms / (linear + math.sqrt(linear**2 + 4 * quadratic * terms))
        if 2 * decay - terms * math.log(max(rho, 1e-9)) > digits + 3:
            break
        terms += 4 * (1 + terms // 32)
    return terms


class Expansion:
    """The shared grid for a latent law. It depends on the parameters alone, never on the data."""

    def __init__(self, law: Law, beta: float, variance: float, largest_correlation: float, digits: float) -> None:
        self.law = law
        self.tolerance = 4 * math.exp(-digits)
        self.spread = spread = math.sqrt(variance)
        typical = law.information(beta + 3.5 * spread)
        self.curvature = min(typical + (4 * math.sqrt(typical) if typical > 1 else 0), max(SHARPEST / variance, 0.5))
        # A row in the tail pulls its level up the likelihood's steep side, which adds to the curvature.
        sharpness = self.curvature * variance + 3 * spread
        square = largest_correlation**2
        from_partner = square / (1 - square + 1 / sharpness)
        step = min(float(node_spacing(1 + sharpness + from_partner, spread, digits)), WIDEST_STEP)
        step = 2 ** (math.floor(12 * math.log2(step)) / 12)
        reach = (WIDEST_REACH + variance * (math.sqrt(2 * digits) + 1.1)) / (1 + variance)
        half = 2 * math.ceil(reach / step / 2)
        self.basis = _basis(step, half, _terms_needed(spread, sharpness, largest_correlation, digits))
        self.levels = beta + spread * self.basis.nodes

    def resolves(self, values: Floats) -> bool:
        """Whether any of these could be served."""
        return bool(np.any(self.law.is_blunter(values, self.curvature)))

    def describe(self, values: Floats) -> Floats:
        """For each value: its coefficients, its likelihood at the grid's two ends, and the size of the terms left off.

        That size is infinite for a value that the grid does not resolve.
        """
        result = np.empty((len(self.basis.projection) + 3, len(values)))
        width = max(CELLS // len(self.levels), 64)
        for start in range(0, len(values), width):
            part = slice(start, start + width)
            likelihood = self.law.log_density_table(values[part], self.levels)
            np.exp(likelihood.clip(LOG_FLOOR, np.inf, out=likelihood), out=likelihood)
            np.matmul(self.basis.projection, likelihood, out=result[:-3, part])
            result[-3, part] = likelihood[0]
            result[-2, part] = likelihood[-1]
        last = result[-3 - SHIFTS : -3]
        resolved = (result[0] > SMALLEST) & self.law.is_blunter(values, self.curvature)
        result[-1] = np.where(resolved, np.sqrt(np.einsum("kn,kn->n", last, last) / SHIFTS), np.inf)
        return result

    def terms(self, rho: float, a: Floats, b: Floats, weights: Floats | None) -> tuple[Terms, np.ndarray]:
        """The terms of pairs from their rows' descriptions, and which of them are accurate."""
        basis = self.basis
        spread = self.spread
        # Products of contiguous arrays are three times as quick.
        a = np.ascontiguousarray(a)
        b = np.ascontiguousarray(b)
        count = len(basis.orders)
        powers = rho**basis.orders
        factors = powers * basis.gains

        products = a[: count + 1] * b[: count + 1]
        density = powers @ products[:-1]
        gradient = np.empty((3, len(density)))
        gradient[2] = (factors[1] * basis.gains[1] / spread**2) @ products[1:]
        for shift in (1, 2):
            upper = slice(shift, shift + count)
            factor = factors[shift] / (shift * spread**shift)
            gradient[shift - 1] = factor @ np.multiply(a[upper], b[:count], out=products[1:])
            gradient[shift - 1] += factor @ np.multiply(a[:count], b[upper], out=products[1:])
        gradient /= density

        at_ends = basis.at_ends * powers
        beyond_ends = np.abs(at_ends @ b[:count]) * a[-3:-1] + np.abs(at_ends @ a[:count]) * b[-3:-1]
        left_off = a[-1] * b[-1] * (abs(rho) ** count / max(1 - abs(rho), 1 / count))
        error = left_off + (beyond_ends[0] + beyond_ends[1]) / 3
        accurate = (error < self.tolerance * density) & (density > RAREST * products[0])
        hessian = np.zeros((3, 3))
        if weights is not None:
            moments = (a[:-3] * np.where(accurate, weights / density, 0.0)) @ b[:-3].T
            scaled = basis.gains / (spread ** np.arange(SHIFTS + 1))[:, None]
            by_means = (moments[basis.shifted[:, None], basis.shifted] * scaled * scaled[:, None]) @ powers
            kept = np.where(accurate, gradient, 0.0)
            hessian = _SECOND_DERIVATIVES @ by_means.ravel() - (kept * weights) @ kept.T
        return Terms(np.log(density), gradient, hessian), accurate
