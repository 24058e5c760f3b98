"""The storm gauge of a volatility model: the volatility of the last days, as a multiple of the usual one.

A volatility model's own forecast catches up with a storm within days, after which its residuals look normal. The
gauge needs no model.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from seqmon.arrays import Floats, packed, unpacked
from seqmon.detectors.base import Detector, Document, Reference
from seqmon.models.base import Model
from seqmon.models.units import robust_size
from seqmon.numerics.checks import is_finite, require
from seqmon.numerics.kernels import fastest, kernel
from seqmon.numerics.kernels.elementary import scalars
from seqmon.options import MonitorOptions
from seqmon.signals.base import Signal
from seqmon.signals.trained import TrainedSignal

# Each window's weight, chosen for the quickest report of simulated storms at a given rate of false alarms.
WINDOWS = {8: 1.0, 16: 1.05, 32: 1.2}
LONGEST = max(WINDOWS)
# The usual variance averages the squares that have left the windows, and forgets them over this many rows.
MEMORY = 300
USUAL_ROWS = 4 * MEMORY
# There a square counts for at most this many times the usual one.
LARGEST_SQUARE = 25.0
# Two moves are one misprinted price if what is left of them is under this share of the larger.
CANCELLED = 1 / 3
# In standard units. Prices that have stood still for years must not leave a variance of zero.
SMALLEST_VARIANCE = 1e-12

_WEIGHTS: Floats = np.exp(np.arange(1.0 - USUAL_ROWS, 1.0) / MEMORY)

# The layout of the state.
USUAL, IS_HELD, TAIL = range(3)


@dataclass(frozen=True)
class Returns(Signal):
    """The standardised observations, as they are."""

    name = "storm"
    needs_fit = False

    @property
    def components(self) -> tuple[str, ...]:
        return (self.name,)

    def starting_state(self, history: Floats) -> Floats:
        return np.zeros(0)

    def values(self, data: Floats, state: Floats) -> Floats:
        return data[:, :1].T


@kernel
def _follow_usual(squares: Floats, usual: float, out: Floats) -> None:
    leaving = scalars(squares)
    path = scalars(out)
    for t in range(len(out)):
        usual += (min(leaving[t], LARGEST_SQUARE * usual) - usual) * (1 / MEMORY)
        path[t] = usual + SMALLEST_VARIANCE
        usual = max(usual, SMALLEST_VARIANCE)


def _largest_variance(returns: Floats) -> Floats:
    """From the row after the first `LONGEST`: the largest weighted variance of a window, less its oddest price."""
    sums = returns * returns
    # Dropping a move takes its square away. Merging it with the move that undoes it takes both away.
    merged = returns[1:] + returns[:-1]
    larger = np.maximum(sums[1:], sums[:-1])
    is_undone = merged * merged < CANCELLED**2 * larger
    oddest = np.where(is_undone, -2 * returns[1:] * returns[:-1], larger)
    sums = sums[1:] + sums[:-1]
    largest = np.zeros(len(returns) - LONGEST)
    width = 2
    while width < LONGEST:
        sums = sums[width:] + sums[:-width]
        # A window of twice the width also has the pair that straddles its middle.
        oddest = np.maximum(np.maximum(oddest[width:], oddest[:-width]), oddest[width // 2 : -width // 2])
        width *= 2
        if width in WINDOWS:
            variance = (sums - oddest)[-len(largest) :] * (WINDOWS[width] / (width - 1))
            np.maximum(largest, variance, out=largest)
    return largest


def robust_variance(returns: Floats, weights: Floats | None = None) -> float:
    """The mean square, in which no move counts for more than five times the others."""
    squares = returns * returns
    variance = robust_size(returns) ** 2
    for _ in range(2):
        capped = np.minimum(squares, LARGEST_SQUARE * variance)
        variance = float(capped.mean() if weights is None else capped @ weights / weights.sum())
    return max(variance, SMALLEST_VARIANCE)


def usual_variance(returns: Floats) -> float:
    """What the gauge would hold for usual after these rows."""
    returns = returns[-len(_WEIGHTS) :]
    return robust_variance(returns, _WEIGHTS[len(_WEIGHTS) - len(returns) :])


class StormGauge(Detector):
    kind = "ratio"

    def __init__(self, state: Floats) -> None:
        self.state = state

    @classmethod
    def of(cls, usual: float, latest: Floats, *, is_held: bool = False) -> Self:
        """With these returns in its windows. One that is held, as in an episode, keeps `usual` as it is."""
        state = np.zeros(TAIL + LONGEST)
        state[USUAL] = max(usual, SMALLEST_VARIANCE)
        state[IS_HELD] = is_held
        latest = latest[-LONGEST:]
        state[len(state) - len(latest) :] = latest
        return cls(state)

    @classmethod
    def train(cls, reference: Reference, options: MonitorOptions) -> Self:
        returns = reference.values[0]
        return cls.of(usual_variance(returns[: max(len(returns) - LONGEST, LONGEST)]), returns)

    @property
    def watched(self) -> list[int]:
        return [0]

    @property
    def usual(self) -> float:
        return float(self.state[USUAL])

    def advance(self, values: Floats, n: int, k: int) -> Floats:
        state = self.state
        returns = np.concatenate([state[TAIL:], values[0]])
        state[TAIL:] = returns[-LONGEST:]
        ratios = _largest_variance(returns)
        if state[IS_HELD]:
            return np.sqrt(ratios / state[USUAL])
        usual = np.empty(len(ratios))
        fastest(_follow_usual, len(usual), microseconds=0.4)(returns[: len(usual)] ** 2, self.usual, usual)
        state[USUAL] = usual[-1]
        return np.sqrt(ratios / usual)

    def boundary_shape(self, n: int, k: int, rows: int) -> None:
        return None

    def fitted_document(self) -> Document:
        return {}

    def progress_document(self) -> Document:
        return {"gauge": packed(self.state)}

    @classmethod
    def restore(cls, fitted: Document, progress: Document, options: MonitorOptions) -> Self:
        return cls(unpacked(progress["gauge"]).copy())

    def check(self, components: int) -> None:
        state = self.state
        require(is_finite(state, TAIL + LONGEST) and state[USUAL] > 0, "storm gauge")


def storm_signal(model: Model, theta: Floats, gauge: StormGauge) -> TrainedSignal:
    return TrainedSignal(Returns(model, theta), np.zeros(0), gauge)


def storm_rows(returns: Floats, usual: float) -> int:
    """How many of the last returns most likely belong to the storm, at least two."""
    squares = returns[::-1] ** 2
    # The largest may be an outlier from before the storm.
    squares = np.minimum(squares, np.partition(squares, -2)[-2])
    counts = np.arange(1, len(squares) + 1)
    ratios = np.maximum(np.cumsum(squares) / (counts * max(usual, SMALLEST_VARIANCE)), 1.0)
    return max(int(np.argmax(counts * (ratios - 1 - np.log(ratios)))) + 1, 2)
