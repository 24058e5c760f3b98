"""Telling prices from other positive series that wander, such as a latency or a processor's load.

A few hundred rows cannot always tell a random walk from a series that returns slowly to its level, so the calendar
and the column's name decide how much is asked of the values.
"""

import math
import re

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.choice.traits import bounded, clustering, rank_correlation, returns_to_level
from seqmon.clock import DAY, HOUR
from seqmon.cycles.positions import usual_step, with_positions
from seqmon.cycles.seasonality import fit_seasonality

PRICE_WORDS = frozenset(
    ["close", "closing", "adjclose", "price", "prices", "px", "nav", "bid", "ask", "settle", "settlement", "vwap"]
)
METRIC_WORDS = frozenset(
    [
        *("latency", "duration", "millis", "milliseconds", "seconds", "p50", "p90", "p95", "p99", "cpu", "load"),
        *("utilization", "utilisation", "usage", "memory", "disk", "bytes", "queue", "throughput", "temperature"),
        *("requests", "errors", "count", "cases", "visits", "users", "volume"),
    ]
)
# The rows needed where the calendar or the name speaks for prices, and where neither does.
FEWEST_ROWS, UNAIDED_ROWS = 10, 60
# Limits on `returns_to_level`: where nothing else speaks for prices, and where the calendar or the name does.
UNAIDED_RETURNS = 22.0
AIDED_RETURNS, AIDED_RETURNS_A_ROW = 45.0, 0.15
# The usual daily move, as a logarithm: below the first a price is pegged, and above the second it is no price.
PEGGED_MOVE, WILDEST_MOVE = 0.003, 0.15
# Noise about a level makes neighbouring moves opposite, and a smooth curve makes them alike.
MOVE_CORRELATIONS = (-0.25, 0.4)
CLEAR_CLUSTERING = 4.0
CYCLE_LEAVES = 0.9


def _words(name: str) -> set[str]:
    return set(re.findall(r"[a-z]+\d*", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def _has_days_off(times: Ints, moves: Floats) -> bool:
    """Whether on some day of the week there are no rows, or only the day before's value."""
    if times[-1] - times[0] < 7 * DAY:
        return False
    weekdays = times[1:] // DAY % 7
    active = np.bincount(weekdays[moves != 0] if np.count_nonzero(moves) >= 14 else weekdays, minlength=7)
    return bool(active.min() < 0.2 * np.median(active))


def _has_nights_off(times: Ints) -> bool:
    hours = np.bincount(times // HOUR % 24, minlength=24)
    return bool(times[-1] - times[0] > 2 * DAY and np.count_nonzero(hours) <= 18)


def _has_cycle(logs: Floats, times: Ints | None) -> bool:
    """One that accounts for a good part of the moves, which chance does not give a random walk."""
    history = with_positions(logs[:, None], times)
    level = fit_seasonality(history, "measurements", seeks_cycles=True).level
    return bool(bounded(np.diff(logs - level.at(history))).var() < CYCLE_LEAVES * bounded(np.diff(logs)).var())


def is_prices(values: Floats, times: Ints | None = None, name: str = "") -> bool:
    """Whether these values of one column, oldest first, are those of something traded."""
    positive = values > 0
    if np.count_nonzero(positive) < max(FEWEST_ROWS, 0.9 * len(values)) or np.mean(values < 0) > 0.01:
        return False
    logs = np.log(values[positive])
    moves = np.diff(logs)
    days = 1.0
    is_traded = False
    if times is not None:
        times = times[positive]
        days = usual_step(times) / DAY
        is_traded = days < 3 and _has_days_off(times, moves)
        is_traded = is_traded or (days < 0.05 and _has_nights_off(times))
    daily_move = bounded(moves).std() / math.sqrt(days)
    returns = returns_to_level(logs)
    correlation = rank_correlation(moves)
    walks = returns < UNAIDED_RETURNS and MOVE_CORRELATIONS[0] < correlation < MOVE_CORRELATIONS[1]
    words = _words(name)
    is_named_price = bool(words & PRICE_WORDS)
    if words & METRIC_WORDS and not is_named_price:
        # It may be a ticker.
        return is_traded and days > 0.9 and walks and len(words) == 1 and name.isupper()
    if is_named_price or is_traded:
        wanders = returns < max(min(AIDED_RETURNS, len(logs) / 3), AIDED_RETURNS_A_ROW * len(logs))
        if is_named_price:
            return wanders or daily_move < 5 * PEGGED_MOVE
        return (wanders and daily_move < WILDEST_MOVE and correlation > -0.4) or daily_move < PEGGED_MOVE
    if not walks or len(logs) < UNAIDED_ROWS or daily_move > WILDEST_MOVE or np.mean(moves >= 0) > 0.9:
        return False
    # Gauges read around the clock and monthly statistics wander too; what they lack is spells of high volatility.
    if not 0.9 < days < 8 and clustering(moves) < CLEAR_CLUSTERING:
        return False
    return not _has_cycle(logs, times)
