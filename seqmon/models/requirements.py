"""What models ask of their data."""

import numpy as np

from seqmon.arrays import Floats
from seqmon.errors import RowError, UsageError
from seqmon.models.base import Model

# Above this, floating point no longer holds every whole number.
LARGEST_MEAN = 1e15
# A history of nothing but zeros is given the mean of this many events in all (Jeffreys' rule).
UNSEEN_EVENTS = 0.5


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


def check_regressor_names(model: Model) -> None:
    """Each regressor gives its name to a parameter."""
    for name in model.columns[1:]:
        if model.columns.count(name) > 1:
            raise UsageError(f"{name} is given twice among --column and --regressors; give it once")
        if model.param_names.count(name) > 1:
            raise UsageError(
                f"the regressor {name} has the name of one of the {model.name} model's own parameters; rename the "
                "column, or drop it if it is an intercept, which is always included"
            )
