"""Simple measures of a series, none of which a few outliers can sway."""

import math

import numpy as np

from seqmon.arrays import Floats
from seqmon.models.units import median, robust_size

# Values count for at most this many robust standard deviations.
REACH = 4.0
# Clustering is read from this many lags, each weighing this share of the one before.
CLUSTER_LAGS, CLUSTER_DECAY = 15, 0.85


def bounded(values: Floats) -> Floats:
    """Centred, with outliers pulled in."""
    centred = values - median(values)
    reach = REACH * robust_size(centred)
    centred = np.clip(centred, -reach, reach)
    return centred - centred.mean()


def centred_ranks(values: Floats) -> Floats:
    ordered = np.sort(values)
    ranks = (ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")).astype(float)
    return ranks - ranks.mean()


def correlations(centred: Floats, lags: int) -> Floats:
    """With the values 1 to `lags` rows before."""
    products = [centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)]
    return np.array(products) / (centred @ centred + 1e-300)


def rank_correlation(values: Floats) -> float:
    """With the value before."""
    return float(correlations(centred_ranks(values), 1)[0])


def returns_to_level(values: Floats) -> float:
    """Dickey and Fuller's n * (1 - correlation): about how often the series is pulled back within these rows.

    It is below 14 for 95% of random walks and below 21 for 99%, however long they are.
    """
    moves = bounded(np.diff(values))
    low, high = np.quantile(values, [0.01, 0.99])
    return float(moves @ moves / (2 * np.clip(values, low, high).var() + 1e-300))


def clustering(values: Floats) -> float:
    """How clearly large values follow large ones, in standard errors."""
    lags = min(CLUSTER_LAGS, len(values) // 4)
    sizes = centred_ranks(np.abs(values - median(values)))
    weights = CLUSTER_DECAY ** np.arange(lags)
    return float(correlations(sizes, lags) @ weights) * math.sqrt(len(values) / (weights @ weights + 1e-300))


def heavy_tails(values: Floats) -> float:
    """How much heavier than normal ones the tails are, in standard errors (Geary's ratio)."""
    centred = bounded(values)
    ratio = np.abs(centred).mean() / (centred.std() + 1e-300)
    return float(math.sqrt(2 / math.pi) - ratio) * math.sqrt(len(values) / (1 - 3 / math.pi))


def tied_share(values: Floats) -> float:
    """The share of the commonest value."""
    ordered = np.sort(values)
    return float((ordered.searchsorted(ordered, "right") - ordered.searchsorted(ordered, "left")).max()) / len(values)


def are_counts(values: Floats) -> bool:
    return bool(values.min() >= 0 and not (values % 1).any())


def lags_needed(values: Floats, most: int) -> int:
    """The order of an autoregression. A lag too many costs little, and one too few raises false alarms."""
    rows = len(values)
    most = min(most, rows // 20)
    if most < 1:
        return 0
    found = correlations(bounded(values), most)
    coefficients = np.zeros(0)
    variance = 1.0
    gains = [0.0]
    for order in range(most):
        partial = (found[order] - coefficients @ found[:order][::-1]) / variance
        coefficients = np.append(coefficients - partial * coefficients[::-1], partial)
        variance *= max(1 - partial**2, 1e-9)
        gains.append(-rows * math.log(variance) - math.log(rows) * (order + 1))
    order = int(np.argmax(gains))
    return order or int(found[0] * math.sqrt(rows) > 1.8)
