"""Taking outliers out of a series that may have steps and slopes."""

import numpy as np

from seqmon.arrays import Floats
from seqmon.models.units import NORMAL_MAD
from seqmon.numerics.running import running_median

# A running median of this width follows a step, and ignores a run of up to three outliers.
WIDTH = 7
SPREAD_WIDTH = 21
FAR = 4.0


def without_outliers(times: Floats, values: Floats, least_variance: float) -> Floats:
    """Values far from those around them are replaced by the line between their neighbours."""
    drift = np.median(np.diff(values) / np.diff(times)) * (times - times[0])
    level = values - drift
    moves = np.abs(np.diff(level, prepend=2 * level[0] - level[1]))
    # Where most moves are zero, as in sparse counts, their mean stands in.
    usual = np.median(moves) or np.minimum(moves, np.quantile(moves, 0.98)).mean()
    spreads = np.maximum(running_median(moves, SPREAD_WIDTH), usual) / (NORMAL_MAD * np.sqrt(2))
    spreads = np.maximum(spreads, np.sqrt(least_variance))
    kept = np.abs(level - running_median(level, WIDTH)) <= FAR * spreads
    return np.where(kept, values, drift + np.interp(times, times[kept], level[kept]))
