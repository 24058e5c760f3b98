"""Finding the length of a cycle, in rows, where no calendar suggests one."""

import math

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.cycles.grids import row_places
from seqmon.numerics.ranks import centred_ranks

# Periods that a history must hold.
FEWEST_FOUND = 3
# The highest of n peaks of noise is about log(n) times the mean. This much more leaves one chance in a thousand.
PEAK_MARGIN = 7.5
# The strongest wave may be one of these harmonics of the cycle.
HARMONICS = 12
# A length is tried if it slips against that wave by less than this share of a wave over the whole history.
SLIP = 0.13
# A wave of more rows than this is measured by least squares. One that fits this few times may be another's overtone.
LONG_ROWS, LONG_WAVES = 80, 12
# Days, weeks and years in the usual steps.
CUSTOMARY = (1440, 288, 168, 96, 144, 720, 365, 336, 2016, 672, 480, 360)
# Rows spread over more than this many times their number are too few to search.
MOST_GAPS = 3
SEARCHED_ROWS = 8192
ROUND_ROWS = 256


def _whitened(values: Floats, places: Ints) -> Floats:
    """Ranks without their trend and most of their persistence, which would pass for a long cycle."""
    ranks = centred_ranks(values)
    ages = places - places.mean()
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
    ratios[: padding * FEWEST_FOUND] = 0.0
    # The noise is itself estimated, from about `reach` independent values.
    needed = reach * math.expm1((math.log(rows) + PEAK_MARGIN) / reach)
    if ratios.max() < needed:
        return None
    peak = int(np.where(ratios >= needed, power, 0.0).argmax())
    # The flank or the overtone of a longer wave says nothing of its length.
    return peak / (padding * rows) if power[peak] >= power[:peak].max() or peak > LONG_WAVES * padding else None


def _misfit(values: Floats, places: Ints, period: int) -> float:
    """The error of forecasting each value by the others at its place in the cycle, with a price on each place."""
    places = places % period
    counts = np.bincount(places)[places]
    errors = (values - np.bincount(places, values)[places] / counts) * counts / np.maximum(counts - 1, 1)
    return math.log(errors @ errors + 1e-9 * (values @ values)) + period / len(values) / 10


def _long_length(values: Floats, places: Ints, frequency: float) -> int:
    """The whole number of rows whose wave fits best. Even a row too many would soon put the cycle out of step."""
    bounded = np.clip(values, *np.quantile(values, [0.01, 0.99]))

    def misfit(length: int) -> float:
        turns = 2 * math.pi * places / length
        waves = [wave(overtone * turns) for overtone in (1, 2) for wave in (np.sin, np.cos)]
        design = np.column_stack([np.ones(len(places)), places / places.max(), *waves])
        return float(np.var(bounded - design @ np.linalg.lstsq(design, bounded)[0]))

    length = round(1 / frequency)
    stride = max(round(SLIP * length**2 / places.max()), 1)
    while stride:
        length = min((length, length - stride, length + stride), key=misfit)
        stride = stride // 2 + stride % 2 if stride > 1 else 0
    # From few periods it is known only to within some rows, and is then most likely a customary one.
    slips = {each: abs(1 / each - 1 / length) * places.max() for each in CUSTOMARY}
    return next((each for each, slip in slips.items() if slip < SLIP / 3), length)


def likely_periods(history: Floats) -> list[str]:
    """The cycle that the first column seems to have, if any, and seven of it, as a week is of a day."""
    history = history[-SEARCHED_ROWS:]
    values = history[:, 0]
    if len(values) < 24 or not np.ptp(values):
        return []
    places = row_places(history)
    span = int(places.max()) + 1
    if span > MOST_GAPS * len(values):
        return []
    whitened = _whitened(values, places)
    frequency = _strongest_frequency(np.bincount(places[1:], whitened, span).astype(float))
    if frequency is None:
        return []
    if frequency * LONG_ROWS < 1:
        length = _long_length(values, places, frequency)
        periods = [length * times for times in range(1, HARMONICS + 1) if 2 * length * times <= len(values)]
    else:
        lengths = np.arange(2, len(whitened) // 2 + 1)
        harmonics = np.clip(np.round(lengths * frequency), 1, HARMONICS)
        periods = lengths[np.abs(harmonics / lengths - frequency) * span < SLIP].tolist()
    if not periods:
        return []
    best = min(periods, key=lambda each: _misfit(whitened, places[1:], each))
    shortest = min((each for each in periods if best % each == 0), key=lambda each: abs(each * frequency - 1))
    found = dict.fromkeys([shortest, best, 7 * shortest])
    return [str(each) for each in found if 2 * each <= len(values)]
