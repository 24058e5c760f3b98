"""Normal scores of negative binomial counts, so that counts of any mean share one scale.

A count stands for an interval of a standard normal variable, and its score is the normal's mean over that interval.
So a score has the mean 0 whatever the count's mean, and a sum of scores strays no further than a sum of normals.
"""

import math

import numpy as np

from seqmon.arrays import Floats

# Beyond this many standard deviations, or over a narrower interval, differences of probabilities lose their digits.
FAR, NARROW = 6.0, 0.02
# A smaller dispersion is Poisson's for all purposes, and lets one formula serve both.
LEAST_DISPERSION = 1e-12
# The least argument of log1p.
NEARLY_NOTHING = 1e-15 - 1

_erfc = np.frompyfunc(math.erfc, 1, 1)


def _upper_tail(z: Floats) -> Floats:
    return np.asarray(_erfc(z / math.sqrt(2)), float) / 2


def _density(z: Floats) -> Floats:
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)


def _edge(cut: Floats, means: Floats, dispersion: float) -> Floats:
    """The normal quantile of the chance of a count below `cut`, which lies halfway between two counts.

    This is Barndorff-Nielsen's saddlepoint formula, with Daniels' (1987) second correction for a lattice.
    """
    excess = cut - means
    widening = np.log1p(np.maximum(dispersion * excess / (1 + dispersion * means), NEARLY_NOTHING))
    tilt = np.log1p(np.maximum(excess / (means * (1 + dispersion * cut)), NEARLY_NOTHING))
    signed_root = np.sign(tilt) * np.sqrt(2 * (cut * tilt - widening / dispersion))
    standardised = 2 * np.sinh(tilt / 2) * np.sqrt(cut * (1 + dispersion * cut))
    edge = signed_root + np.log(standardised / signed_root) / signed_root
    # At the mean the formula is 0 / 0, and the larger the counts the further from it rounding rules.
    spreads = np.sqrt(means * (1 + dispersion * means))
    is_central = np.abs(excess) < spreads * np.where(means > 1e6, 0.05, 1e-3)
    return np.where(is_central, (excess + (1 + 2 * dispersion * means) / 6) / spreads, edge)


def _edge_of_zero(means: Floats, dispersion: float) -> Floats:
    """Two of Newton's steps make the edge between 0 and 1 exact, where the formula is at its worst."""
    edge = _edge(np.full(len(means), 0.5), means, dispersion)
    log_zero = -np.log1p(dispersion * means) / dispersion
    side = np.where(log_zero < -math.log(2), -1.0, 1.0)
    log_tail = np.where(side < 0, log_zero, np.log(-np.expm1(log_zero)))
    size = np.clip(side * edge, -1.0, 20.0)
    for _ in range(2):
        tail = _upper_tail(size)
        size = np.clip(size + (np.log(tail) - log_tail) * tail / _density(size), -1.0, 20.0)
    return np.where(size < 20, side * size, edge)


def normal_scores(counts: Floats, means: Floats, dispersion: float) -> Floats:
    """For counts with these means and the variances mean + dispersion * mean^2."""
    dispersion = max(dispersion, LEAST_DISPERSION)
    with np.errstate(all="ignore"):
        lower = _edge(np.maximum(counts - 0.5, 0.5), means, dispersion)
        upper = _edge(counts + 0.5, means, dispersion)
        small = counts <= 1
        if small.any():
            of_zero = _edge_of_zero(means[small], dispersion)
            is_zero = counts[small] == 0
            lower[small] = np.where(is_zero, -np.inf, of_zero)
            upper[small] = np.where(is_zero, of_zero, upper[small])
        # Mirrored into the upper half, where tail probabilities keep their digits.
        side = np.where(lower + upper < 0, -1.0, 1.0)
        near = np.minimum(side * lower, side * upper)
        far = np.maximum(side * lower, side * upper)
        exact = (_density(near) - _density(far)) / (_upper_tail(near) - _upper_tail(far))
        rough = near + np.minimum((far - near) / 2, 1 / np.abs(near))
        return side * np.where((near > FAR) | (far - near < NARROW), rough, exact)
