"""From the interval between false alarms to the boundaries that keep it."""

import math

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.clock import NO_TIME, SECOND
from seqmon.errors import UsageError
from seqmon.options.interval import FEWEST_ROWS, MOST_ROWS, YEAR_SECONDS, Interval

# False alarms a row from the scan, times the interval. Where there is a storm gauge, that has the rest; the more
# the volatility swings, the more of them it needs.
SCAN_SHARE = 0.75
SWINGS = (0.35, 0.47)
SCAN_SHARES_BESIDE_GAUGE = (0.55, 0.25)

# A swing is the logarithm of the gauge's variance ratio, within this bound.
LARGEST_SWING = math.log(8)
# What is assumed of the swings before any are seen, and how many rows that is worth.
ASSUMED_SWING = 0.47
ASSUMED_ROWS = 500
SWING_MEMORY = 10_000
# The gauge's boundary is this many typical swings at an interval of `USUAL_INTERVAL` rows, and so many more for each
# factor of e in the interval. Both are fitted to simulated GARCH, GJR and stochastic volatility processes.
USUAL_INTERVAL = 2520
SWINGS_TO_BOUNDARY = 4.6
SWINGS_A_FACTOR = 0.8
FEWEST_SWINGS = 2.5


def rows_a_year(times: Ints) -> float | None:
    """Nights, weekends and holidays included; None without times."""
    times = times[times != NO_TIME]
    if len(times) < 2 or times[-1] <= times[0]:
        return None
    return (len(times) - 1) * YEAR_SECONDS * SECOND / float(times[-1] - times[0])


def interval_in_rows(interval: Interval, times: Ints) -> float:
    """For a series whose latest rows have these times."""
    pace = rows_a_year(times)
    rows = interval.rows
    if pace is not None and interval.seconds is not None:
        rows = pace * interval.seconds / YEAR_SECONDS
    if rows is None:
        raise UsageError(
            f"--false-alarm-every {interval} is a duration, and the input has no times; give a number of rows, such "
            "as 2520 for ten years of daily prices, or name the times with --time-column"
        )
    return min(max(rows, FEWEST_ROWS), MOST_ROWS)


def with_swings(totals: list[float], path: Floats) -> list[float]:
    """The summed squares of the rises and of the falls, and the rows, after this much more of the gauge's path."""
    swings = 2 * np.log(path + 1e-9)
    rises = np.minimum(np.maximum(swings, 0.0), LARGEST_SWING)
    falls = np.maximum(np.minimum(swings, 0.0), -LARGEST_SWING)
    return [totals[0] + float(rises @ rises), totals[1] + float(falls @ falls), totals[2] + len(path)]


def faded(totals: list[float]) -> list[float]:
    return [each * SWING_MEMORY / max(totals[2], SWING_MEMORY) for each in totals]


def typical_swing(totals: list[float]) -> float:
    """0.2 for independent normal returns, and about 0.5 for persistent volatility with heavy tails."""
    rises, falls, rows = totals
    assumed = ASSUMED_ROWS * ASSUMED_SWING**2
    return round(((rises + assumed) * (falls + assumed)) ** 0.25 / math.sqrt(rows + ASSUMED_ROWS), 3)


def storm_boundary(interval_rows: float, swing: float) -> float:
    """As a multiple of the usual volatility."""
    swings = max(SWINGS_TO_BOUNDARY + SWINGS_A_FACTOR * math.log(interval_rows / USUAL_INTERVAL), FEWEST_SWINGS)
    return math.exp(swings * swing / 2)


def scan_rate(interval_rows: float, swing: float | None) -> float:
    """The scan's false alarms a row. `swing` is None where there is no storm gauge."""
    share = SCAN_SHARE if swing is None else float(np.interp(swing, SWINGS, SCAN_SHARES_BESIDE_GAUGE))
    # Few different rates, whose limits are then worked out only once.
    return math.exp(round(math.log(share / interval_rows) * 20) / 20)
