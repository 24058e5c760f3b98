"""What the two ways of integrating over a pair's latent levels have in common."""

import math
from dataclasses import dataclass

from seqmon.arrays import Floats

DIGITS = 17.5
"""Integrals are meant to be right to a factor of exp(-DIGITS)."""

ROUGH_DIGITS = 10.0
"""Enough for a quick fit, which it moves by far less than a standard error."""

CELLS = 32_000
"""Nodes times pairs handled at once, so that the work stays in the processor's cache."""


@dataclass
class Terms:
    """Log-densities of pairs, with derivatives by the levels' mean, variance and covariance, in that order."""

    log_density: Floats
    gradient: Floats
    hessian: Floats
    """Summed over the pairs with their weights, or zero where none were given."""


def node_spacing(curvature: float | Floats, scale: float | Floats, digits: float) -> float | Floats:
    """The step at which the trapezoid rule reaches `digits`, for an integrand of this log-curvature.

    The level moves by `scale` per unit. Every likelihood here is analytic only within pi / 2 of the real levels,
    which limits the step however flat the integrand is at its mode.
    """
    return 2 * math.pi / (2 * digits * curvature + (2 * digits * scale / math.pi) ** 2) ** 0.5
