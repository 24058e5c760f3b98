"""The detector that serves every model: a whitened cumulative sum of psi vectors (Chu, Stinchcombe and White 1996).

    S(k) = whitener @ sum(psi - centre)        D(k) = norm(S(k)) / (sqrt(n) (1 + k/n))

Page's detector measures each component of S(k) from its own earlier minimum or maximum (Fremdt 2015).
"""

import math
from dataclasses import dataclass

import numpy as np

from seqmon.arrays import Floats
from seqmon.numerics.kernels import fastest, kernel

CHUNK = 1024


@kernel
def _accumulate(steps: Floats, page: bool, sums: Floats) -> None:
    """Replace each step by the sum so far, or by that sum's distance from its lowest or highest point."""
    total, lowest, highest = sums[0], sums[1], sums[2]
    if page:
        for t in range(len(steps)):
            total += steps[t]
            lowest = lowest if lowest < total else total
            highest = highest if highest > total else total
            rise, fall = total - lowest, highest - total
            steps[t] = rise if rise > fall else fall
    else:
        for t in range(len(steps)):
            steps[t] = total = total + steps[t]
    sums[0], sums[1], sums[2] = total, lowest, highest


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
            _accumulate(steps[: len(norms)], page, sums[:, i])
            if euclidean:
                for t in range(len(norms)):
                    norms[t] += steps[t] * steps[t]
            else:
                for t in range(len(norms)):
                    # Written so that a NaN, in either, is kept.
                    size, largest = abs(steps[t]), norms[t]
                    norms[t] = largest if (size <= largest) | (largest != largest) else size
        for t in range(len(norms) if euclidean else 0):
            norms[t] = math.sqrt(norms[t])
        root, rows = math.sqrt(n), n + k + first + 1.0
        for t in range(len(norms)):
            norms[t] *= root / (rows + t)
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
