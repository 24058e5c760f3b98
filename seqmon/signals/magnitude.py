"""The magnitude: log(|x| + median|x| / 2). It follows volatility up and down."""

import numpy as np

from seqmon.arrays import Floats
from seqmon.signals.sizes import TYPICAL, SizeSignal


class Magnitude(SizeSignal):
    name = "magnitude"

    def values(self, data: Floats, state: Floats) -> Floats:
        sizes = self.sizes(data, state)
        sizes += state[TYPICAL] / 2
        return np.log(sizes, out=sizes)[None, :]
