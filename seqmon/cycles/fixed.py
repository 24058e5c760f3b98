"""Times at which a series always has one value, as a solar panel has at night, or a noiseless cycle has throughout."""

from collections.abc import Sequence

import numpy as np

from seqmon.arrays import Floats
from seqmon.cycles.grids import Grid, grids_of
from seqmon.cycles.pattern import Profile

# A slot is fixed if this share of its values are one and the same.
AGREEMENT = 0.85
# Fixed slots must hold this share of the rows, and this many times the share that ties would give by chance.
LEAST_SHARE = 0.05
BEYOND_CHANCE = 3.0
# Where more than this share of values agree in the other slots too, the agreement comes of rounding.
ROUNDED = 0.1
# Unless this share is fixed: then the other slots are those in which something once went wrong.
MOSTLY = 0.6


def _fixed_slots(grid: Grid, history: Floats, values: Floats, tolerance: float) -> tuple[Floats, float]:
    """Each slot's one value, or NaN; and the share of the rows in such slots."""
    slots = grid.slot(history)
    counts = np.bincount(slots, minlength=grid.slots)
    by_slot = values[np.lexsort((values, slots))]
    medians = by_slot[np.minimum(counts.cumsum() - counts + counts // 2, len(values) - 1)]
    agreeing = np.bincount(slots, np.abs(values - medians[slots]) <= tolerance, grid.slots)
    is_fixed = (counts >= 2) & (agreeing >= AGREEMENT * counts)
    share = int(counts[is_fixed].sum()) / max(int(counts[counts >= 2].sum()), 1)
    frequencies = np.unique(values, return_counts=True)[1] / len(values)
    chance = float(np.sum(frequencies ** (AGREEMENT * np.median(counts[counts > 0]))))
    is_exact = share == 1 and np.ptp(medians[is_fixed]) > tolerance
    loose = ~is_fixed & (counts >= 2)
    is_rounded = (agreeing[loose] - 1).sum() > ROUNDED * (counts[loose] - 1).sum() and share < MOSTLY
    is_real = is_exact or (share > max(LEAST_SHARE, BEYOND_CHANCE * chance) and not is_rounded)
    return np.where(is_fixed, medians, np.nan), share if is_real else 0.0


def fixed_profile(history: Floats, values: Floats, cycles: Sequence[str], tolerance: float) -> Profile | None:
    """The values of the cycle that fixes the most rows, with NaN in its other slots."""
    best = None
    best_share = 0.0
    for grid in sorted((grids_of(name, history)[-1] for name in cycles), key=lambda each: each.period):
        if grid.is_blended:
            continue
        table, share = _fixed_slots(grid, history, values, tolerance)
        if share > (best_share + LEAST_SHARE if best else 0.0):
            best = Profile(grid, table[None])
            best_share = share
    return best
