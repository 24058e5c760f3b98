"""Checks of what was read from a file. Compiled kernels trust the shapes of their arrays."""

from typing import Any

import numpy as np


def require(condition: Any, part: str) -> None:
    """Call within `storage.decoding`, which reports the error as damage."""
    if not condition:
        raise ValueError(f"its {part} cannot be right")


def is_finite(array: np.ndarray, *shape: int) -> bool:
    """Whether it has this shape and only finite numbers."""
    return array.shape == shape and bool(np.isfinite(array).all())


def are_counts(*values: Any, least: int = 0) -> bool:
    return all(type(each) is int and least <= each <= 2**62 for each in values)


def are_numbers(*values: Any) -> bool:
    return all(type(each) in (int, float) and abs(float(each)) < np.inf for each in values)
