"""Ranks, in which equal values share the middle of their places."""

import numpy as np

from seqmon.arrays import Floats


def rank_shares(values: Floats) -> Floats:
    """Ranks, scaled to lie between 0 and 1."""
    _, groups, counts = np.unique(values, return_inverse=True, return_counts=True)
    return ((np.cumsum(counts) - counts / 2) / len(values))[groups]


def centred_ranks(values: Floats) -> Floats:
    return rank_shares(values) - 0.5


def rank_correlation(values: Floats) -> float:
    """Of each value with the one before."""
    ranks = centred_ranks(values)
    return float(ranks[1:] @ ranks[:-1] / (ranks @ ranks + 1e-300))
