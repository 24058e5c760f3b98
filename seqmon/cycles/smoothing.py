"""A cycle's table from noisy values: as much detail as repeats from one period to the next, and no more.

Detail is added from coarse to fine. Each step is also made without each fold of the history, and the spread of
those results (the jackknife) is its noise, however the rows are correlated. The step is kept by the share of it
that is not noise. So a smooth cycle costs a few numbers, and a sharp one is followed slot by slot.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from seqmon.arrays import Floats
from seqmon.cycles.grids import Grid

# The widest kernel's standard deviation, as a share of the period.
WIDEST = 1 / 8
# Smoothed noise has one independent value to this many of the kernel's standard deviations.
KERNEL_SLOTS = 2.2
# A step is kept if it stands this many standard errors above its noise.
KEPT_ABOVE = 2.0
# One slot this many standard errors out, as a nightly job makes it, is followed whatever the others do.
LONE_SLOT = 4.0
FEWEST_FOR_LONE = 12
TINY = 1e-300


@dataclass(frozen=True)
class Caution:
    """For values whose folds are not independent, or of which a few say little."""

    noise_factor: float = 1.0
    fewest_rows: int = 0
    """No detail is sought that would rest on fewer."""


PLAIN = Caution()


@dataclass(frozen=True)
class SlotSums:
    """Weights and weighted values by slot: a row for the history without each fold, then one for all of it."""

    weights: Floats
    totals: Floats
    widths: list[float]
    """Of the kernels to smooth them with."""
    noise_factor: float

    @classmethod
    def of(cls, grid: Grid, history: Floats, values: Floats, weights: Floats, caution: Caution) -> "SlotSums":
        cells = grid.fold(history) * grid.slots + grid.slot(history)

        def without_each_fold(amounts: Floats) -> Floats:
            by_fold = np.bincount(cells, amounts, grid.folds * grid.slots).reshape(grid.folds, grid.slots)
            whole = by_fold.sum(axis=0)
            return np.vstack([whole - by_fold, whole])

        centred = values - weights @ values / weights.sum()
        by_slot = without_each_fold(weights)
        rows_a_slot = len(history) / np.count_nonzero(by_slot[-1])
        widths = [
            each for each in _widths(grid.slots) if rows_a_slot * max(KERNEL_SLOTS * each, 1) >= caution.fewest_rows
        ]
        return cls(by_slot, without_each_fold(weights * centred), widths, caution.noise_factor)


def _widths(slots: int) -> Iterator[float]:
    """In slots, down to 0 for each slot by itself."""
    width = WIDEST * slots
    while width > 0.7:
        yield width
        width /= 2
    yield 0.0


@lru_cache(256)
def _gains(slots: int, width: float) -> Floats:
    offsets = np.minimum(np.arange(slots), slots - np.arange(slots))
    kernel = np.exp(-0.5 * (offsets / width) ** 2)
    return np.fft.rfft(kernel / kernel.sum()).real


def _smoothed(totals: Floats, weights: Floats, width: float) -> Floats:
    """Weighted means around each slot. A second pass over what the first left keeps the peaks from flattening."""
    least = 1e-9 * weights.max()
    if not width:
        return np.where(weights > least, totals / np.maximum(weights, least), 0.0)
    slots = totals.shape[1]

    def blurred(amounts: Floats) -> Floats:
        return np.fft.irfft(np.fft.rfft(amounts) * _gains(slots, width), slots)

    nearby = np.maximum(blurred(weights), least)
    once = blurred(totals) / nearby
    return once + blurred(totals - weights * once) / nearby


def _normal_deviate(ratio: float, above: float, below: float) -> float:
    """Paulson's approximation for a ratio of variances with these degrees of freedom."""
    root = min(ratio, 1e12) ** (1 / 3)
    first = 2 / (9 * above)
    second = 2 / (9 * below)
    return ((1 - second) * root - (1 - first)) / math.sqrt(first + second * root**2)


def _waves(steps: Floats, weights: Floats) -> float:
    """How many independent waves the folds' noise has (Satterthwaite). Noise that wanders has few."""
    deviations = (steps - steps.mean(axis=0)) * np.sqrt(weights)
    power = (np.abs(np.fft.rfft(deviations)) ** 2).sum(axis=0)
    shares = power / (power.sum() + TINY)
    return 2 * len(steps) / (len(steps) - 1) / float(shares @ shares + TINY)


def _standing_out(step: Floats, sums: SlotSums, width: float) -> tuple[float, float]:
    """A step's size as a multiple of its noise, and that in standard errors."""
    folds = len(step) - 1
    weights = sums.weights
    # A slot that one fold alone has seen says nothing of what repeats.
    shared = weights[-1] * (weights[:-1].min(axis=0) > 1e-9 * weights.max()) if not width else weights[-1]
    if not shared.any():
        return 0.0, -math.inf
    step = step - (step @ shared / shared.sum())[:, None]
    noise = sums.noise_factor * (folds - 1) * step[:-1].var(axis=0) @ shared
    ratio = float(step[-1] ** 2 @ shared / (noise + TINY))
    freedom = min(int(np.count_nonzero(shared)) - 1, _waves(step[:-1], shared))
    if width:
        freedom = min(freedom, len(shared) / (KERNEL_SLOTS * width))
    freedom = max(freedom, 1)
    return ratio, _normal_deviate(ratio, freedom, freedom * (folds - 1))


def _lone_slots(step: Floats, weights: Floats) -> np.ndarray:
    """Slots far from the rest in every fold."""
    seen = weights[-1] > 0
    if np.count_nonzero(seen) < FEWEST_FOR_LONE:
        return np.zeros(len(seen), bool)
    sizes = np.abs(step) * np.sqrt(np.maximum(weights, 0.0))
    error = np.quantile(sizes[-1, seen], 0.68)
    return (sizes[-1] > LONE_SLOT * error) & (sizes.min(axis=0) > LONE_SLOT / 2 * error)


def evidence(sums: SlotSums) -> float:
    """How clearly the values have a cycle on this grid, in standard errors."""
    found = -math.inf
    for width in sums.widths:
        step = _smoothed(sums.totals, sums.weights, width)
        found = max(found, _standing_out(step, sums, width)[1])
    return found


def fitted_tables(sums: SlotSums) -> Floats:
    """The cycle without each fold, and then from the whole history."""
    weights = sums.weights
    tables = np.zeros_like(weights)
    for width in sums.widths:
        step = _smoothed(sums.totals - weights * tables, weights, width)
        ratio, deviate = _standing_out(step, sums, width)
        share = 1 - 1 / ratio if deviate > KEPT_ABOVE else 0.0
        tables += step * (share if width else np.where(_lone_slots(step, weights), 1.0, share))
    return _with_unseen_slots(tables, weights[-1] > 0)


def _with_unseen_slots(tables: Floats, seen: np.ndarray) -> Floats:
    if seen.all():
        return tables
    slots = np.arange(len(seen))
    return np.array([np.interp(slots, slots[seen], table[seen], period=len(seen)) for table in tables])
