"""The surge: the square of the smaller of |x| and |x| two rows back.

It answers to a crash, in which large moves come thick and fast, and not at all to a lone outlier or a one-day misprint.
"""

import numpy as np

from seqmon.arrays import Floats
from seqmon.options import MonitorOptions
from seqmon.signals.base import Signal
from seqmon.signals.sizes import LAST_SIZES, TYPICAL, SizeSignal, log_size
from seqmon.signals.sorted_shocks import has_odds

# In medians, which is 20 standard deviations. Without a limit the surge would have no variance under heavy tails.
SURGE_LIMIT = 30.0


class Surge(SizeSignal):
    name = "surge"

    def ignores_outliers(self, component: int) -> bool:
        return component == 0

    def _with_last_sizes(self, data: Floats, state: Floats) -> Floats:
        sizes = np.empty(2 + len(data))
        sizes[:2] = state[LAST_SIZES:]
        self.sizes(data, state, out=sizes[2:])
        state[LAST_SIZES:] = sizes[-2:]
        return sizes

    def _smaller_sizes(self, data: Floats, state: Floats) -> Floats:
        sizes = self._with_last_sizes(data, state)
        return np.minimum(sizes[2:], sizes[:-2])

    def values(self, data: Floats, state: Floats) -> Floats:
        smaller = self._smaller_sizes(data, state)
        np.minimum(smaller, SURGE_LIMIT * state[TYPICAL], out=smaller)
        return np.square(smaller, out=smaller)[None, :]

    def for_ranking(self, options: MonitorOptions) -> Signal:
        return (SurgeAndStorm if has_odds(self.model, options) else LogSurge)(self.model, self.theta)


class LogSurge(Surge):
    """It has the same ranks, and beyond the history's range it tells a storm from a hundredfold change."""

    def values(self, data: Floats, state: Floats) -> Floats:
        return log_size(self._smaller_sizes(data, state), state[TYPICAL])[None, :]


class SurgeAndStorm(LogSurge):
    """With the magnitude too, for storms of some weeks. The odds leave those out, since they do not last."""

    @property
    def components(self) -> tuple[str, ...]:
        return "surge", "storm"

    def values(self, data: Floats, state: Floats) -> Floats:
        # The smaller of two logarithms is that of the smaller size.
        logs = log_size(self._with_last_sizes(data, state), state[TYPICAL])
        values = np.empty((2, len(data)))
        np.minimum(logs[2:], logs[:-2], out=values[0])
        values[1] = logs[2:]
        return values
