"""Finding the length of a cycle, in rows, where no calendar suggests one."""

import math

import numpy as np

from seqmon.arrays import Floats
from seqmon.numerics.ranks import centred_ranks

FEWEST_PERIODS = 3
# The highest of n peaks of noise is about log(n) times the mean. This much more leaves one chance in a thousand.
PEAK_MARGIN = 7.5
# The strongest wave may be one of these harmonics of the cycle.
HARMONICS = 12
# A length is tried if it slips against that wave by less than this share of a wave over the whole history.
SLIP = 0.13
MOST_TRIED = 60
SEARCHED_ROWS = 8192
ROUND_ROWS = 256


def _whitened(values: Floats) -> Floats:
    """Ranks without their trend and most of their persistence, which would pass for a long cycle."""
    ranks = centred_ranks(values)
    ages = np.linspace(-1, 1, len(ranks))
    ranks -= ages * (ages @ ranks) / (ages @ ages)
    correlation = ranks[1:] @ ranks[:-1] / (ranks @ ranks + 1e-300)
    return ranks[1:] - max(float(correlation), 0.0) * ranks[:-1]


def _strongest_frequency(values: Floats) -> float | None:
    """In cycles a row; None if no wave stands out from those near it."""
    if len(values) > 8 * ROUND_ROWS:
        # A length with a large prime factor takes the transform ten times as long.
        values = values[len(values) % ROUND_ROWS :]
    rows = len(values)
    padding = 16
    power = np.abs(np.fft.rfft(values, padding * rows)) ** 2
    plain = power[::padding]
    reach = max(min(len(plain) // 2, 40), 1)
    windows = np.lib.stride_tricks.sliding_window_view(plain, 2 * reach - 1)[::reach]
    centres = padding * (reach * np.arange(len(windows)) + reach - 1)
    noise = np.interp(np.arange(len(power)), centres, np.median(windows, axis=1) / math.log(2))
    ratios = power / (noise + 1e-12 * power.max() + 1e-300)
    ratios[: padding * FEWEST_PERIODS] = 0.0
    # The noise is itself estimated, from about `reach` independent values.
    needed = reach * math.expm1((math.log(rows) + PEAK_MARGIN) / reach)
    if ratios.max() < needed:
        return None
    return float(np.where(ratios >= needed, power, 0.0).argmax()) / (padding * rows)


def _misfit(values: Floats, period: int) -> float:
    """The error of forecasting each value by the others at its place in the cycle, with a price on each place."""
    places = np.arange(len(values)) % period
    counts = np.bincount(places)[places]
    errors = (values - np.bincount(places, values)[places] / counts) * counts / (counts - 1)
    return math.log(errors @ errors + 1e-9 * (values @ values)) + period / len(values) / 10


def likely_periods(values: Floats) -> list[str]:
    """The cycle that the values seem to have, if any, and seven of it, as a week is of a day."""
    values = values[-SEARCHED_ROWS:]
    if len(values) < 24 or not np.ptp(values):
        return []
    whitened = _whitened(values)
    frequency = _strongest_frequency(whitened)
    if frequency is None:
        return []
    lengths = np.arange(2, len(whitened) // 2 + 1)
    harmonics = np.clip(np.round(lengths * frequency), 1, HARMONICS)
    slips = np.abs(harmonics / lengths - frequency) * len(values)
    periods = lengths[slips < SLIP][:MOST_TRIED].tolist()
    if not periods:
        return []
    best = min(periods, key=lambda each: _misfit(whitened, each))
    shortest = min((each for each in periods if best % each == 0), key=lambda each: abs(each * frequency - 1))
    found = dict.fromkeys([shortest, best, 7 * shortest])
    return [str(each) for each in found if 2 * each <= len(values)]
