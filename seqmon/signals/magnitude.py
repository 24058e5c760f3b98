"""The magnitude: log(|x| + median|x| / 2). It follows volatility up and down."""

from seqmon.arrays import Floats
from seqmon.signals.sizes import TYPICAL, SizeSignal, log_size


class Magnitude(SizeSignal):
    name = "magnitude"

    def values(self, data: Floats, state: Floats) -> Floats:
        return log_size(self.sizes(data, state), state[TYPICAL])[None, :]
