"""The steps of a retrospective analysis at one alpha: the test, segmentation and forecast error."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np

from seqmon.arrays import Floats
from seqmon.errors import DataError, FitError
from seqmon.models.base import Model
from seqmon.models.fitting import Fit, fit_model
from seqmon.options import TestOptions
from seqmon.retrospective.cusum import Cusum, estimates_cusum, evened, residual_cusum, score_cusum
from seqmon.retrospective.large_changes import fit_beside_change, with_large_change

VOLATILITY_SEGMENT_ROWS = 100
SEGMENT_ROWS = 20
SETTLING_PASSES = 5


@dataclass(frozen=True)
class Change:
    row: int
    statistic: float
    pvalue: float
    until: int | None = None
    """The last row of a change that the series comes back from, where that is not a change of its own."""

    @classmethod
    def found_by(cls, cusum: Cusum) -> "Change":
        return cls(cusum.change_row, cusum.statistic, cusum.pvalue, *cusum.edges[1:])


def _fit(model: Model, data: Floats, options: TestOptions) -> Fit:
    try:
        return fit_model(model, data)
    except (DataError, FitError):
        may_be_split = options.seeks_large_changes and len(data) >= model.min_rows
        fit = fit_beside_change(model, data) if may_be_split else None
        if fit is None:
            raise
        return fit


def run_cusum(model: Model, data: Floats, options: TestOptions) -> tuple[Fit, Cusum]:
    long_run = None if options.covariance is None else options.covariance == "hac"
    with np.errstate(all="ignore"):
        fit = _fit(model, data, options)
        if options.method == "estimates":
            cusum = estimates_cusum(fit, data, options.params, long_run, options.smallest_k)
        elif options.method == "residual":
            cusum = residual_cusum(fit, data, long_run)
        else:
            cusum = score_cusum(fit, data, options.params, long_run)
        if options.seeks_large_changes:
            cusum = with_large_change(cusum, fit, data, options.params, long_run)
    if not cusum.dimension:
        raise FitError("nothing can be tested: the chosen parameters have no effect on this fit; change --params")
    return fit, cusum


def shortest_segment(model: Model, options: TestOptions) -> int:
    return options.min_length or (VOLATILITY_SEGMENT_ROWS if model.is_volatility else SEGMENT_ROWS)


def _away_from_ends(cusum: Cusum, least: int, is_strict: bool) -> Cusum:
    """Without the changes that leave fewer than `least` rows. Unless `is_strict`, a large change may do so."""
    rows = len(cusum.path)
    path = cusum.path.copy()
    path[: least - 1] = 0.0
    path[rows - least :] = 0.0
    edges = tuple(min(max(row, least), rows - least) if is_strict else row for row in cusum.edges)
    for moved, row in zip(edges, cusum.edges, strict=True):
        path[moved - 1] = max(path[moved - 1], cusum.path[row - 1])
    return replace(cusum, path=path, edges=edges)


def _settled(rows: list[int], length: int, tested: Callable[[int, int], Cusum | None]) -> list[Change]:
    """Date each change again between its neighbours, and drop it if it is no longer significant there.

    Where several changes pull on one statistic, a split misses its change by some rows, and the leftover
    rows would pass for further changes.
    """
    changes: list[Change] = []
    for _ in range(SETTLING_PASSES):
        changes = []
        for row, stop in pairwise([*rows, length]):
            first = changes[-1].row if changes else 0
            cusum = tested(first, stop)
            if cusum is None:
                continue
            places = first + np.array(cusum.edges or [evened(cusum.path).argmax() + 1])
            nearest = int(places[np.abs(places - row).argmin()])
            changes.append(Change(nearest, cusum.statistic, cusum.pvalue))
        earlier = rows
        rows = [each.row for each in changes]
        if rows == earlier:
            break
    return changes


def segment(model: Model, data: Floats, whole: Cusum, options: TestOptions) -> tuple[list[Change], list[str]]:
    """Binary segmentation (Song and Kang, Remark 5): split at a significant change, and test each part."""
    least = shortest_segment(model, options)
    if len(data) < 2 * least:
        raise DataError(f"{len(data)} observations cannot be cut into segments of {least}; lower --min-length")
    warnings = []

    @cache
    def tested(first: int, stop: int) -> Cusum | None:
        """The part's test, with the changes that the minimum length allows; None if none is significant."""
        if stop - first < max(2 * least, model.min_rows) or not np.ptp(data[first:stop, 0]):
            return None
        try:
            cusum = whole if stop - first == len(data) else run_cusum(model, data[first:stop], options)[1]
        except (DataError, FitError) as error:
            warnings.append(f"observations {first + 1} to {stop} could not be tested for further changes: {error}")
            return None
        cusum = _away_from_ends(cusum, least, is_strict=options.min_length is not None)
        return cusum if cusum.pvalue < options.level * options.share_for(stop - first, len(data)) else None

    changes = []
    parts = [(0, len(data))]
    while parts:
        first, stop = parts.pop()
        cusum = tested(first, stop)
        if cusum is not None:
            row = first + cusum.change_row
            changes.append(Change(row, cusum.statistic, cusum.pvalue))
            parts += [(first, row), (row, stop)]
    if len(changes) > 1:
        changes = _settled(sorted(each.row for each in changes), len(data), tested)
    return changes, warnings


def forecast_error(model: Model, data: Floats, since: int, holdout: int) -> float:
    """Root mean square of the one-step errors on the last rows, each forecast by a fit to the rows from `since`."""
    units = model.units(data[since:-holdout])
    standard = units.standardise(data)
    theta = None
    errors = []
    with np.errstate(all="ignore"):
        for row in range(len(data) - holdout, len(data)):
            estimate = model.estimate(standard[since:row], theta)
            theta = estimate.theta
            errors.append(model.forecast_errors(model.in_units(theta, units), data[since : row + 1])[..., -1])
    return float(np.sqrt(np.mean(np.square(errors))))
