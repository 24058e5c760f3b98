"""The exact laws of the largest Euclidean norm on [0, 1] of a Brownian motion and of a Brownian bridge.

Each is a series over Bessel zeros (Ciesielski and Taylor's, and Kiefer's). A series gives the distribution
function, so rounding swamps a small tail; there we integrate the Laplace transform whose residues the terms are.
"""

import cmath
import math
from itertools import count

from seqmon.calibration.limits import bessel
from seqmon.calibration.limits.law import log_hazard_of_cdf, log_hazard_of_log_tail

# Above this the bridge's series and its integral no longer overlap with digits to spare.
MAX_DIM = 200

_LOG_2 = math.log(2)
_CONTOUR_STEP = 0.1
_CONTOUR_BEND = 0.4


def motion(dim: int, x: float) -> float:
    """The log hazard of sup |W(t)|."""
    if dim == 1 and 1 < x < 30:
        images = sum((-1) ** k * math.erfc((2 * k + 1) * x / math.sqrt(2)) for k in range(5))
        return log_hazard_of_log_tail(math.log(2 * images))
    return _log_hazard(dim / 2 - 1, x, pinned=False)


def bridge(dim: int, x: float) -> float:
    """The log hazard of sup |W(t) - t W(1)|."""
    return _log_hazard(dim / 2 - 1, x, pinned=True)


def _log_hazard(order: float, x: float, pinned: bool) -> float:
    if x < 0.01:
        return math.inf
    if x < math.sqrt(2 * order + 2) + 6:
        terms = _series_terms(order, x, pinned)
        cdf = math.fsum(terms)
        if 1 - cdf > 1e-6 * max(map(abs, terms)):
            return log_hazard_of_cdf(cdf)
    return log_hazard_of_log_tail(_log_tail(order, x, pinned))


def _log_norming(order: float) -> float:
    return order * _LOG_2 + math.lgamma(order + 1)


def _series_terms(order: float, x: float, pinned: bool) -> list[float]:
    terms: list[float] = []
    largest = -math.inf
    for index in count():
        root, log_slope = bessel.zero(order, index)
        log_term = _LOG_2 - _log_norming(order) - (root / x) ** 2 / 2
        if pinned:
            log_term += 2 * (order * math.log(root / x) - math.log(x) - log_slope)
        else:
            log_term += (order - 1) * math.log(root) - log_slope
        if log_term < largest - 38:
            break
        largest = max(largest, log_term)
        terms.append(math.exp(log_term) * (1 if pinned else (-1) ** index))
    return terms


def _saddle(order: float, time: float, legs: int) -> tuple[float, float]:
    """Roughly where the integrand is least on the real axis, and the width of its peak across the axis."""

    def slope(rate: float) -> float:
        return time - legs / (order + 1 + math.sqrt((order + 1) ** 2 + 2 * rate)) - 1 / rate

    low, high = 1 / time, 4 / time + 8 / time**2
    while high > 1.0001 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if slope(middle) < 0 else (low, middle)
    return low, math.sqrt(0.01 * low / (slope(1.01 * low) - slope(low)))


def _log_tail(order: float, x: float, pinned: bool) -> float:
    """The chance of reaching the unit sphere by time 1/x^2 (and, if pinned, of then being back at the centre).

    The contour is a hyperbola through the saddle point, so nothing cancels however small the tail is.
    """
    time = x**-2
    centre, width = _saddle(order, time, legs=2 if pinned else 1)

    def log_integrand(rate: complex) -> complex:
        z = cmath.sqrt(2 * rate)
        log_i, log_k = bessel.log_i_and_log_k(order, z)
        outward = rate * time + order * cmath.log(z) - _log_norming(order) - log_i
        if pinned:
            return outward + _LOG_2 + order * cmath.log(z) + log_k + (order + 1) * math.log(time)
        return outward - cmath.log(rate)

    peak = log_integrand(centre).real
    total = 0.5
    for index in count(1):
        sinh, cosh = math.sinh(index * _CONTOUR_STEP), math.cosh(index * _CONTOUR_STEP)
        rate = centre + width * complex(_CONTOUR_BEND * (1 - cosh), sinh)
        term = cmath.exp(log_integrand(rate) - peak) * complex(cosh, _CONTOUR_BEND * sinh)
        total += term.real
        if abs(term) < 1e-14:
            break
    return peak + math.log(total * width * _CONTOUR_STEP / math.pi)
