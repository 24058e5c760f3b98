"""What the models of counts ask of their data."""

import numpy as np

from seqmon.arrays import Floats
from seqmon.models.base import Model

# Above this, floating point no longer holds every whole number.
LARGEST_MEAN = 1e15


def require_counts(model: Model, data: Floats) -> None:
    model.require(
        data,
        (data >= 0) & (data == np.floor(data)),
        "counts (whole numbers of 0 or more)",
        "correct it, or use --model normal or ar for other values",
    )
