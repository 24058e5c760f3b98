"""The form that all laws share, and its inverse."""

import math
from collections.abc import Callable

Law = Callable[[float], float]
"""The log hazard log(-log P(X <= x)) at x > 0.

It falls with x, keeps its precision in both tails, and for the largest of d independent copies rises by log d.
"""

# This far beyond the root of the dimension, every law's tail is smaller than the smallest float.
REACH = 60.0


def log_hazard_of_cdf(cdf: float) -> float:
    return math.log(-math.log(cdf)) if cdf > 0 else math.inf


def log_hazard_of_log_tail(log_tail: float) -> float:
    return log_tail if log_tail < -36 else math.log(-math.log1p(-math.exp(log_tail)))


def tail_of_log_hazard(log_hazard: float) -> float:
    return -math.expm1(-math.exp(min(log_hazard, 10.0)))


def quantile(law: Law, log_hazard: float, guess: float) -> float:
    """Where `law` takes this value, by regula falsi with the Illinois rule."""
    kept = latest = guess
    kept_gap = gap = law(guess) - log_hazard
    while gap * kept_gap > 0:
        kept, kept_gap = latest, gap
        latest *= 1.2 if gap > 0 else 1 / 1.2
        gap = law(latest) - log_hazard
    while abs(gap) > 1e-10 and abs(latest - kept) > 1e-12 * latest:
        share = gap / (gap - kept_gap) if math.isfinite(gap - kept_gap) else 0.5
        point = latest + share * (kept - latest)
        point_gap = law(point) - log_hazard
        kept, kept_gap = (latest, gap) if point_gap * gap < 0 else (kept, kept_gap / 2)
        latest, gap = point, point_gap
    return latest
