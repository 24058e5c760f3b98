"""What models ask of their data."""

import numpy as np

from seqmon.arrays import Floats
from seqmon.errors import RowError
from seqmon.models.base import Model

# Above this, floating point no longer holds every whole number.
LARGEST_MEAN = 1e15


def require(model: Model, data: Floats, valid: np.ndarray, expected: str, remedy: str) -> None:
    """Raise RowError at the first cell of `data` that is not `valid`."""
    if valid.all():
        return
    row, column = np.argwhere(~valid)[0]
    found = f"{model.columns[column]} is {data[row, column]:.15g}"
    raise RowError(int(row), f"{found}, but the {model.name} model needs {expected}; {remedy}")


def require_counts(model: Model, data: Floats) -> None:
    require(
        model,
        data,
        (data >= 0) & (data == np.floor(data)),
        "counts (whole numbers of 0 or more)",
        "correct it, or use --model normal or ar for other values",
    )
