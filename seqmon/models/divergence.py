"""What the models fitted by minimum density power divergence (Basu et al. 1998) have in common.

A row of density f has the loss  integral(f^(1 + alpha)) + (1 + alpha) * (1 - f^alpha) / alpha,  which is the
usual one plus a constant, and is 1 - log f at alpha 0. A row's surprise is -log f, and its weight f^alpha.
"""

import copy
from typing import Self

import numpy as np

from seqmon.arrays import Floats
from seqmon.errors import DataError
from seqmon.models.base import Model
from seqmon.numerics.kernels import summing_kernel
from seqmon.numerics.kernels.elementary import at_once, exp, summed
from seqmon.numerics.minimum import with_fallback

TOLERANCE = 1e-11
# Below this alpha, 1 - weight loses too many digits.
TINY_ALPHA = 1e-3
# A scale that falls by this many powers of e during a search is on its way to zero.
COLLAPSE = 14.0
# Standardised values are held within this, so that their squares and the covariances of those stay finite.
HUGE = 1e60
# A row in a run of far values counts for at most this many ordinary ones.
MOST_RUN_WEIGHT = 12.0


@summing_kernel
def weigh(surprises: Floats, alpha: float) -> float:
    """Turn each surprise s into its weight exp(-alpha * s); return the sum of (1 - weight) / alpha."""
    total = 0.0
    if alpha < TINY_ALPHA:
        for t in at_once(len(surprises)):
            total += summed(-np.expm1(-alpha * surprises[t]) / alpha if alpha > 0 else surprises[t])
    shortfall = 0.0
    for t in at_once(len(surprises)):
        weight = exp(-alpha * surprises[t])
        surprises[t] = weight
        shortfall += summed(1 - weight)
    return total if alpha < TINY_ALPHA else shortfall / alpha


class DivergenceModel(Model):
    is_capped = False

    def with_capped_shocks(self) -> Self:
        variant = copy.copy(self)
        variant.is_capped = True
        return variant

    def check_history(self, history: Floats) -> None:
        """Beyond a share of equal values the divergence has no minimum: it falls for ever as the spread shrinks."""
        super().check_history(history)
        values, counts = np.unique(history[:, 0], return_counts=True)
        if self.options.alpha == 0 or counts.max() < max(3, len(history) / 10):
            return
        data = self.units(history).standardise(history)
        with np.errstate(all="ignore"):
            found = with_fallback(lambda: self.estimate(data)).converged
        if not found:
            raise DataError(
                f"{counts.max()} of the {len(history)} values of {self.columns[0]} in the history are "
                f"{values[counts.argmax()]:.15g}, so a robust fit takes all the others for outliers; "
                "use --alpha 0, or a history with fewer equal values"
            )

    def held_in_runs(
        self, values: Floats, reach: Floats, low: float, high: float, earlier: Floats
    ) -> tuple[Floats, Floats | float]:
        """The values to score, and a factor for their scores. A row is far out where its `reach` exceeds 1.

        A robust score fades to nothing far from the fit, so it would overlook a very large change as it does an
        outlier. Runs tell the two apart. After one far row, a value is held within [low, high], where the score is
        strongest. After two, it also counts by how far out it is. The rows of a run are len(earlier) / 2 apart, and
        `earlier` carries the last flags to the next block.
        """
        flags = np.concatenate((earlier > 0, reach > 1))
        step = len(earlier) // 2
        earlier[:] = flags[len(values) :]
        rows = flags[step : step + len(values)].nonzero()[0]
        if not len(rows):
            return values, 1.0
        values = values.copy()
        factors = np.ones(len(values))
        third = rows[flags[rows]]
        values[rows] = np.minimum(np.maximum(values[rows], low), high)
        factors[third] = np.minimum(np.maximum(reach[third], 1.0), MOST_RUN_WEIGHT)
        return values, factors

    @property
    def holds_runs(self) -> bool:
        return self.is_capped and self.options.alpha > 0
