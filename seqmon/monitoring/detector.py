"""The detector that serves every model: a whitened cumulative sum of psi vectors (Chu, Stinchcombe and White 1996).

    S(k) = whitener @ sum(psi - centre)        D(k) = norm(S(k)) / (sqrt(n) (1 + k/n))

Page's detector measures each component of S(k) from its own earlier minimum or maximum (Fremdt 2015).
"""

import math
from dataclasses import dataclass

import numpy as np

from seqmon.arrays import Floats
from seqmon.kernels import fastest, kernel

CHUNK = 1024


@kernel
def _detect(
    psi: Floats, centre: Floats, whitener: Floats, page: bool, euclidean: bool, n: int, k: int, sums: Floats
) -> Floats:
    path, steps = np.zeros(psi.shape[1]), np.empty(CHUNK)
    for first in range(0, len(path), CHUNK):
        norms = path[first : first + CHUNK]
        for i in range(len(whitener)):
            for t in range(len(norms)):
                steps[t] = 0.0
            for j in range(len(centre)):
                weight, mean, component = whitener[i, j], centre[j], psi[j, first:]
                for t in range(len(norms) if weight != 0 else 0):
                    steps[t] += weight * (component[t] - mean)
            total, lowest, highest = sums[0, i], sums[1, i], sums[2, i]
            for t in range(len(norms)):
                total += steps[t]
                if page:
                    lowest = total if total < lowest else lowest
                    highest = total if total > highest else highest
                # For a plain cusum both stay 0, which leaves the absolute value.
                size = total - lowest if total - lowest > highest - total else highest - total
                if euclidean:
                    norms[t] += size * size
                else:
                    norms[t] = norms[t] if size <= norms[t] or norms[t] != norms[t] else size
            sums[0, i], sums[1, i], sums[2, i] = total, lowest, highest
        for t in range(len(norms)):
            norms[t] = (math.sqrt(norms[t]) if euclidean else norms[t]) * math.sqrt(n) / (n + k + first + t + 1)
    return path


@dataclass
class Detector:
    kind: str
    euclidean: bool
    centre: Floats
    whitener: Floats
    sums: Floats
    """S(k) and, under it, each component's running minimum and maximum."""

    def advance(self, psi: Floats, n: int, k: int) -> Floats:
        """D(k + 1), D(k + 2), ... for a history of n rows."""
        detect = fastest(_detect, psi.shape[1])
        page = self.kind == "page"
        return detect(np.ascontiguousarray(psi), self.centre, self.whitener, page, self.euclidean, n, k, self.sums)


def boundary_shape(gamma: float, n: int, k: int, rows: int) -> Floats:
    """The boundary at k + 1, k + 2, ..., per unit of critical value."""
    if gamma == 0:
        return np.ones(rows)
    counts = np.arange(k + 1.0, k + rows + 1.0)
    return (counts / (n + counts)) ** gamma
