"""The CUSUM detector: how far the sum has come since the history (Chu, Stinchcombe and White 1996)."""

from seqmon.arrays import Floats
from seqmon.detectors.whitened_sums import WhitenedSums
from seqmon.numerics.kernels import fastest, kernel
from seqmon.numerics.kernels.elementary import scalars


@kernel
def _running_sums(steps: Floats, sums: Floats) -> None:
    for i in range(len(steps)):
        row = scalars(steps[i])
        total = float(sums[0, i])
        for t in range(len(row)):
            total += row[t]
            row[t] = total
        sums[0, i] = total


class CusumDetector(WhitenedSums):
    kind = "cusum"

    def _accumulate(self, steps: Floats) -> None:
        fastest(_running_sums, steps.size, microseconds=0.1)(steps, self.state)
