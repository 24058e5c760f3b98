"""The gauge of a lasting rise in volatility: the typical size of many months of moves, against the fit's rows.

The storm gauge gets used to a rise within a year, and a volatility model within weeks. One that was too gentle for
either is reported by this gauge, before a renewal learns it.
"""

from typing import Self

import numpy as np

from seqmon.arrays import Floats, packed, unpacked
from seqmon.detectors.base import Detector, Document, Reference
from seqmon.models.fitting import Fit
from seqmon.numerics.checks import are_numbers, is_finite, require
from seqmon.options import MonitorOptions
from seqmon.signals.magnitude import Magnitude
from seqmon.signals.trained import TrainedSignal

WINDOW = 192
# The mean magnitude rises by about this much for each factor of e in volatility.
RESPONSE = 0.69
# A magnitude counts for at most this much above the mean, so that no outlier fills the window.
HIGHEST = 3.0
# How much volatility wanders is judged from the means of blocks of this many rows. It is assumed to wander as
# persistent GARCH does, for the worth of this many blocks.
BLOCK_ROWS = 64
ASSUMED_WANDER = 0.2
ASSUMED_BLOCKS = 12


def wander_of(magnitudes: Floats) -> float:
    """The standard deviation of a block's logarithm of volatility."""
    blocks = len(magnitudes) // BLOCK_ROWS
    means = magnitudes[len(magnitudes) - blocks * BLOCK_ROWS :].reshape(blocks, BLOCK_ROWS).mean(axis=1)
    squares = float(np.sum((means - magnitudes.mean()) ** 2)) + ASSUMED_BLOCKS * ASSUMED_WANDER**2
    return (squares / (blocks + ASSUMED_BLOCKS)) ** 0.5 / RESPONSE


class LastingGauge(Detector):
    """Its path is the volatility as a multiple of the usual one. The state is the latest excesses of the magnitude."""

    kind = "lasting"

    def __init__(self, centre: float, state: Floats) -> None:
        self.centre = centre
        self.state = state

    @classmethod
    def train(cls, reference: Reference, options: MonitorOptions) -> Self:
        return cls(float(reference.values.mean()), np.zeros(WINDOW))

    @property
    def watched(self) -> list[int]:
        return [0]

    def advance(self, values: Floats, n: int, k: int) -> Floats:
        excesses = np.concatenate([self.state, np.minimum(values[0] - self.centre, HIGHEST)])
        self.state[:] = excesses[-WINDOW:]
        # Whole numbers add up exactly, so the sums do not depend on where the rows were cut.
        sums = np.cumsum(np.rint(excesses * 1e6))
        return np.exp((sums[WINDOW:] - sums[:-WINDOW]) * (1e-6 / (WINDOW * RESPONSE)))

    def boundary_shape(self, n: int, k: int, rows: int) -> None:
        return None

    def fitted_document(self) -> Document:
        return {"centre": self.centre}

    def progress_document(self) -> Document:
        return {"excesses": packed(self.state)}

    @classmethod
    def restore(cls, fitted: Document, progress: Document, options: MonitorOptions) -> Self:
        return cls(fitted["centre"], unpacked(progress["excesses"]).copy())

    def check(self, components: int) -> None:
        require(are_numbers(self.centre) and is_finite(self.state, WINDOW) and self.state.max() <= HIGHEST, "gauge")


def lasting_signal(fit: Fit, data: Floats, options: MonitorOptions) -> tuple[TrainedSignal, float]:
    """The gauge for the row after these standardised ones, and how much their volatility wanders."""
    signal = Magnitude(fit.model, fit.theta)
    state = signal.starting_state(data)
    magnitudes = signal.values(data, state)
    gauge = LastingGauge.train(Reference(magnitudes, [0]), options)
    return TrainedSignal(signal, state, gauge), wander_of(magnitudes[0])
