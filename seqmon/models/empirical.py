"""Independent values of any law, even a single value: the model for histories that no other can be fitted to."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seqmon.arrays import Floats
from seqmon.models.base import Estimate
from seqmon.models.normal import Normal
from seqmon.options import ModelOptions

# Standardised values count for at most this, so that a missing-value code leaves the others their digits.
WIDEST = 100.0
# The standard deviation given to a history that has none.
LEAST_SIGMA = 1e-9


class Empirical(Normal):
    """The plain mean and standard deviation. The scan ranks its residuals, so it needs no more of their law."""

    name = "empirical"
    settings = frozenset()

    def __init__(self, options: ModelOptions, columns: Sequence[str]) -> None:
        super().__init__(replace(options, alpha=0.0), columns)

    @property
    def min_rows(self) -> int:
        return 5

    def check_history(self, history: Floats) -> None:
        """Any will do."""

    def estimate(self, history: Floats, start: Floats | None = None) -> Estimate:
        values = np.clip(history[:, 0], -WIDEST, WIDEST)
        return Estimate(np.array([values.mean(), max(values.std(), LEAST_SIGMA)]))
