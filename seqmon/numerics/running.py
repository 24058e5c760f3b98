"""A median over a sliding window. scipy's would cost `fit` a quarter of a second to import."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seqmon.arrays import Floats


def running_median(values: Floats, width: int) -> Floats:
    """Over an odd number of rows around each; near the ends, over the first or the last so many."""
    half = min(width, len(values) - 1 + len(values) % 2) // 2
    windows = sliding_window_view(values, 2 * half + 1)
    return np.pad(np.partition(windows, half)[:, half], half, mode="edge")
