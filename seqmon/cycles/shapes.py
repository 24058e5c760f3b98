"""Reshaping a positive measurement about its level, so that its distance from it means the same on either side."""

import math
from dataclasses import dataclass

import numpy as np

from seqmon.arrays import Floats
from seqmon.numerics.ranks import rank_correlation

# Smaller shares of the level count as this one: a zero is far, but not infinitely so.
LEAST_SHARE = 0.01
# Skew matters only where values follow one another, since a spell of high ones is then also a spell of wide ones.
PERSISTENT = 0.3
HARMLESS_SKEW = 0.1


def _bent(shares: Floats, exponent: float) -> Floats:
    """Box and Cox's transform, moved so that 1 stays 1."""
    floored = np.maximum(shares, LEAST_SHARE)
    bent = 1 + (np.log(floored) if exponent == 0 else (floored**exponent - 1) / exponent)
    return bent + np.minimum(shares, 0.0)


def _skew(values: Floats) -> float:
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95])
    return float((high + low - 2 * middle) / (high - low + 1e-300))


@dataclass(frozen=True)
class Shape:
    exponent: float = 1.0
    """1 leaves the values as they are, 0.5 takes roots and 0 logarithms."""
    low_share: float = 0.0
    """Of its level: a share that the series never came near. Below it, distances are logarithmic in any case. No
    value can fall by more than all, so without this an outage of a noisy series would never be far."""

    @classmethod
    def of(cls, values: Floats, levels: Floats, *, has_cycles: bool, is_sought: bool) -> "Shape":
        if min(levels.min(), np.quantile(values, 0.05)) <= 0:
            return cls()
        shares = values / levels
        correlation = rank_correlation(shares) if is_sought else 0.0
        independent = len(values) * (1 - correlation**2) / (1 + correlation**2)
        if correlation > PERSISTENT and _skew(shares) > HARMLESS_SKEW + 1 / math.sqrt(independent + 1):
            return cls(min((0.0, 0.5), key=lambda exponent: abs(_skew(_bent(shares, exponent)))))
        return cls(low_share=float(np.quantile(shares, 0.05)) / 2 if has_cycles else 0.0)

    def applied(self, values: Floats, levels: Floats) -> Floats:
        turning_points = levels if self.exponent < 1 else self.low_share * levels
        is_bent = (turning_points > 0) & ((values < turning_points) | (self.exponent < 1))
        if not is_bent.any():
            return values
        reshaped = values.copy()
        shares = values[is_bent] / turning_points[is_bent]
        reshaped[is_bent] = turning_points[is_bent] * _bent(shares, self.exponent if self.exponent < 1 else 0.0)
        return reshaped
