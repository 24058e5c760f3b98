"""The steps of a retrospective analysis at one alpha: the test, segmentation and forecast error."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from seqmon.arrays import Floats
from seqmon.errors import DataError, FitError
from seqmon.models.base import Model
from seqmon.models.fitting import Fit, fit_model
from seqmon.options import TestOptions
from seqmon.retrospective.cusum import Cusum, estimates_cusum, evened, residual_cusum, score_cusum

VOLATILITY_SEGMENT_ROWS = 100
SEGMENT_ROWS = 20
SETTLING_PASSES = 5


@dataclass(frozen=True)
class Change:
    row: int
    statistic: float
    pvalue: float


def run_cusum(model: Model, data: Floats, options: TestOptions) -> tuple[Fit, Cusum]:
    fit = fit_model(model, data)
    long_run = None if options.covariance is None else options.covariance == "hac"
    with np.errstate(all="ignore"):
        if options.method == "estimates":
            cusum = estimates_cusum(fit, data, options.params, long_run, options.smallest_k)
        elif options.method == "residual":
            cusum = residual_cusum(fit, data, long_run)
        else:
            cusum = score_cusum(fit, data, options.params, long_run)
    if not cusum.dimension:
        raise FitError("nothing can be tested: the chosen parameters have no effect on this fit; change --params")
    return fit, cusum


def shortest_segment(model: Model, options: TestOptions) -> int:
    return options.min_length or (VOLATILITY_SEGMENT_ROWS if model.is_volatility else SEGMENT_ROWS)


def _settled(rows: list[int], length: int, tested: Callable[[int, int], Cusum | None]) -> list[Change]:
    """Date each change again between its neighbours, and drop it if it is no longer significant there.

    Where several changes pull on one statistic, a split misses its change by some rows, and the leftover
    rows would pass for further changes.
    """
    changes: list[Change] = []
    for _ in range(SETTLING_PASSES):
        changes = []
        for stop in [*rows[1:], length][: len(rows)]:
            first = changes[-1].row if changes else 0
            if cusum := tested(first, stop):
                changes.append(Change(first + int(evened(cusum.path).argmax()) + 1, cusum.statistic, cusum.pvalue))
        if rows == (rows := [each.row for each in changes]):
            break
    return changes


def segment(model: Model, data: Floats, whole: Cusum, options: TestOptions) -> tuple[list[Change], list[str]]:
    """Binary segmentation (Song and Kang, Remark 5): split at a significant change, and test each part."""
    least, warnings = shortest_segment(model, options), []
    if len(data) < 2 * least:
        raise DataError(f"{len(data)} observations cannot be cut into segments of {least}; lower --min-length")

    @cache
    def tested(first: int, stop: int) -> Cusum | None:
        """The part's test, with the changes that the minimum length allows; None if none is significant."""
        if stop - first < max(2 * least, model.min_rows):
            return None
        try:
            cusum = whole if stop - first == len(data) else run_cusum(model, data[first:stop], options)[1]
        except (DataError, FitError) as error:
            warnings.append(f"observations {first + 1} to {stop} could not be tested for further changes: {error}")
            return None
        allowed = cusum.path.copy()
        allowed[: least - 1] = allowed[len(allowed) - least :] = 0.0
        cusum = replace(cusum, path=allowed)
        level = options.level * ((stop - first) / len(data) if options.segment_level == "shared" else 1)
        return cusum if cusum.pvalue < level else None

    changes, parts = [], [(0, len(data))]
    while parts:
        first, stop = parts.pop()
        if cusum := tested(first, stop):
            row = first + cusum.change_row
            changes.append(Change(row, cusum.statistic, cusum.pvalue))
            parts += [(first, row), (row, stop)]
    rows = sorted(each.row for each in changes)
    return _settled(rows, len(data), tested) if len(rows) > 1 else changes, warnings


def forecast_error(model: Model, data: Floats, since: int, holdout: int) -> float:
    """Root mean square of the one-step errors on the last rows, each forecast by a fit to the rows from `since`."""
    units = model.units(data[since:-holdout])
    standard, theta = units.standardise(data), None
    errors = []
    with np.errstate(all="ignore"):
        for row in range(len(data) - holdout, len(data)):
            estimate = model.estimate(standard[since:row], theta)
            theta = estimate.theta
            errors.append(model.forecast_errors(model.in_units(theta, units), data[since : row + 1])[..., -1])
    return float(np.sqrt(np.mean(np.square(errors))))
