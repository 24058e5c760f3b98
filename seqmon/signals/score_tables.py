"""The constants of a stream of normal scores: its map from values to scores, and where far begins."""

import math
from functools import lru_cache

import numpy as np

from seqmon.arrays import Floats
from seqmon.signals.normal_scores import (
    AFTER_HIGH,
    BENDS,
    CONSTANTS,
    FAR,
    FAR_ABOVE,
    FAR_BELOW,
    FAR_IN_SKEWED,
    HIGH,
    HIGHEST,
    KNOTS,
    LONG_RUN,
    NEAREST_FAR,
    RUN_ABOVE,
    RUN_BELOW,
    SECOND,
    SECOND_SCORE,
    SHOULDER,
    SLOPES,
    SOURCE,
    TAIL_BASE,
)


@lru_cache(maxsize=1)
def _normal_law() -> tuple[Floats, Floats]:
    """Chances, and the normal quantile of each."""
    quantiles = np.linspace(-6, 6, 601)
    return np.array([math.erfc(-each / math.sqrt(2)) / 2 for each in quantiles]), quantiles


@lru_cache(maxsize=32)
def _rank_scores(rows: int) -> tuple[np.ndarray, Floats]:
    """The ranks at which the map bends, and the running sum of the normal scores of all ranks."""
    scores = np.interp((np.arange(rows) + 0.5) / rows, *_normal_law())
    # The extremes may be outliers.
    spared = min(2, rows // 20)
    ranks = np.clip(np.searchsorted(scores, BENDS), spared, rows - 1 - spared)
    return ranks, np.concatenate([[0.0], np.cumsum(scores)])


def _tail_slope(knots: Floats, scores: Floats, step: float) -> float:
    """Past the last knot. `step` is the gap below it: of whole numbers, the next one up is never far."""
    base = min(max(int(scores.searchsorted(TAIL_BASE)) - 1, 0), len(knots) - 2)
    slope = (scores[-1] - scores[base]) / (knots[-1] - knots[base])
    return min(slope, (FAR - scores[-1]) / (1.25 * step)) if step else slope


def _knots(ordered: Floats) -> tuple[Floats, Floats]:
    """Rising values and their scores, from -HIGHEST to HIGHEST. Equal values share the mean of their scores."""
    ranks, sums = _rank_scores(len(ordered))
    knots = np.unique(ordered[ranks])
    if len(knots) == 1:
        neighbours = (ordered[ordered < knots[0]][-1:], knots, ordered[ordered > knots[0]][:1])
        knots = np.concatenate(neighbours)
    if len(knots) == 1:
        hair = 1e-9 * max(abs(knots[0]), 1.0)
        return knots[0] + np.array([-hair, 0.0, hair]), np.array([-HIGHEST, 0.0, HIGHEST])
    first = ordered.searchsorted(knots, "left")
    stop = ordered.searchsorted(knots, "right")
    scores = np.clip((sums[stop] - sums[first]) / (stop - first), -SECOND, SECOND)
    is_tied = (stop - first).max() > 1
    upper_step = knots[-1] - ordered[first[-1] - 1] if is_tied else 0.0
    lower_step = ordered[stop[0]] - knots[0] if is_tied else 0.0
    highest = knots[-1] + (HIGHEST - scores[-1]) / _tail_slope(knots, scores, upper_step)
    lowest = knots[0] - (HIGHEST + scores[0]) / _tail_slope(-knots[::-1], -scores[::-1], lower_step)
    return np.array([lowest, *knots, highest]), np.array([-HIGHEST, *scores, HIGHEST])


def _far_score(ordered: Floats, knots: Floats, scores: Floats, reach: float) -> float:
    """The score above which a value is far. Under a heavy tail, that comes soon after the last bend."""
    if len(knots) < 6:
        return FAR
    middle, shoulder = np.interp([0.0, SHOULDER], scores, knots)
    far_if_normal = middle + (shoulder - middle) * reach / SHOULDER
    # Of whole numbers, the next one up is never far.
    step = knots[-2] - ordered[ordered.searchsorted(knots[-2]) - 1]
    score = np.interp(max(far_if_normal, knots[-2] + 1.1 * step), knots, scores)
    return float(min(max(score, NEAREST_FAR), FAR))


def _stream(source: int, knots: Floats, scores: Floats) -> Floats:
    constants = np.zeros(CONSTANTS)
    constants[SOURCE] = source
    constants[LONG_RUN] = 3
    constants[KNOTS : KNOTS + len(knots)] = knots
    constants[SLOPES : SLOPES + len(knots) - 1] = np.diff(scores) / np.maximum(np.diff(knots), 1e-300)
    return constants


def ranked_stream(source: int, history: Floats, is_level: bool) -> Floats:
    """The constants of a stream that ranks one of a signal's components among its values in the history."""
    ordered = np.sort(history)
    knots, scores = _knots(ordered)
    constants = _stream(source, knots, scores)
    reach = FAR if is_level else FAR_IN_SKEWED
    below = -_far_score(-ordered[::-1], -knots[::-1], -scores[::-1], reach)
    above = _far_score(ordered, knots, scores, reach)
    constants[[FAR_BELOW, RUN_BELOW]] = below
    constants[[FAR_ABOVE, RUN_ABOVE]] = above
    constants[SECOND_SCORE] = SECOND
    return constants


def without_run_rule(constants: Floats) -> Floats:
    """The constants of the same stream, in which no value is far."""
    unjudged = constants.copy()
    unjudged[[FAR_BELOW, RUN_BELOW]] = -2 * HIGHEST
    unjudged[[FAR_ABOVE, RUN_ABOVE]] = 2 * HIGHEST
    return unjudged


def unranked_stream(source: int, centre: float) -> Floats:
    """The constants of a stream whose values are normal scores already, about this centre."""
    scores = np.array([-HIGHEST, HIGHEST])
    constants = _stream(source, centre + scores, scores)
    constants[[FAR_BELOW, FAR_ABOVE]] = -FAR, FAR
    constants[[RUN_BELOW, RUN_ABOVE]] = -HIGH, HIGH
    constants[SECOND_SCORE] = AFTER_HIGH
    return constants
