"""Ranks, in which equal values share the middle of their places."""

import numpy as np

from seqmon.arrays import Floats


def centred_ranks(values: Floats) -> Floats:
    """From -0.5 to 0.5, with the mean 0."""
    ordered = np.sort(values)
    places = ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")
    return places / (2 * len(values)) - 0.5
