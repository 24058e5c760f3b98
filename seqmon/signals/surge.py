"""The surge: the square of the smaller of |x| and |x| two rows back.

It answers to a crash, in which large moves come thick and fast, and not at all to a lone outlier or a one-day misprint.
"""

import numpy as np

from seqmon.arrays import Floats
from seqmon.signals.sizes import LAST_SIZES, TYPICAL, SizeSignal

# In medians, which is 20 standard deviations. Without a limit the surge would have no variance under heavy tails.
SURGE_LIMIT = 30.0


class Surge(SizeSignal):
    name = "surge"

    def values(self, data: Floats, state: Floats) -> Floats:
        sizes = np.empty(2 + len(data))
        sizes[:2] = state[LAST_SIZES:]
        self.sizes(data, state, out=sizes[2:])
        state[LAST_SIZES:] = sizes[-2:]
        smaller = np.minimum(sizes[2:], sizes[:-2])
        np.minimum(smaller, SURGE_LIMIT * state[TYPICAL], out=smaller)
        return np.square(smaller, out=smaller)[None, :]
