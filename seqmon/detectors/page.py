"""Page's detector: how far each component of the sum has come from its own lowest or highest point (Fremdt 2015)."""

from seqmon.arrays import Floats
from seqmon.detectors.whitened_sums import WhitenedSums
from seqmon.numerics.kernels import fastest, kernel
from seqmon.numerics.kernels.elementary import scalars


@kernel
def _distances_from_extremes(steps: Floats, is_one_sided: bool, sums: Floats) -> None:
    for i in range(len(steps)):
        row = scalars(steps[i])
        total = float(sums[0, i])
        lowest = float(sums[1, i])
        highest = float(sums[2, i])
        for t in range(len(row)):
            total += row[t]
            lowest = lowest if lowest < total else total
            highest = highest if highest > total else total
            rise = total - lowest
            fall = highest - total
            row[t] = rise if is_one_sided or rise > fall else fall
        sums[0, i] = total
        sums[1, i] = lowest
        sums[2, i] = highest


class PageDetector(WhitenedSums):
    kind = "page"

    def _accumulate(self, steps: Floats) -> None:
        fastest(_distances_from_extremes, steps.size, microseconds=0.25)(steps, self.is_one_sided, self.state)
