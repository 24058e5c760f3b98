"""A whole retrospective analysis: tests at several alphas, segments, and what they add up to."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from seqmon.arrays import Floats
from seqmon.calibration.limits import critical_value
from seqmon.clock import time_bound
from seqmon.errors import DataError, UsageError
from seqmon.models.base import Model
from seqmon.models.fitting import Fit, check_rows
from seqmon.models.wording import wording_of
from seqmon.numerics.kernels import expect_heavy_work
from seqmon.options import ModelOptions, TestOptions
from seqmon.retrospective.analysis import Change, forecast_error, run_cusum, segment
from seqmon.retrospective.comparison import compare, fit_if_possible, unit_of
from seqmon.transforms import Observed

LONGEST_HOLDOUT = 250

Record = dict[str, Any]


@dataclass(frozen=True)
class Finding:
    """The test at one alpha. Rows count observations from 1; a change's row is the last of the old regime."""

    alpha: float
    statistic: float
    pvalue: float
    critical_value: float
    change_row: int
    change_time: str | None
    """Where the statistic peaks, whether or not that is significant."""
    changes: list[Record]
    segments: list[Record]
    smallest_k: int | None
    forecast_error: float | None
    path: Floats = field(repr=False)
    fit: Fit = field(repr=False)

    @property
    def found(self) -> bool:
        return bool(self.changes)

    def to_dict(self) -> Record:
        return {name: value for name, value in vars(self).items() if name not in ("path", "fit")} | {
            "found": self.found
        }


@dataclass(frozen=True)
class TestResult(Finding):
    """The finding that leads, with those at every alpha in `results`."""

    __test__ = False

    model: str
    method: str
    n: int
    level: float
    results: list[Finding] = field(repr=False)
    ranking: list[float] | None
    """The alphas from the best forecast to the worst."""
    remark: str | None
    warnings: list[str]

    def to_dict(self) -> Record:
        return super().to_dict() | {"results": [each.to_dict() for each in self.results]}


def _holdout(observed: Observed, options: TestOptions) -> int:
    rows = len(observed.values)
    if not options.select_alpha:
        return 0
    held = options.holdout or min(max(rows // 10, 1), LONGEST_HOLDOUT)
    if options.holdout_start:
        if observed.times is None:
            raise DataError("--holdout-start needs times, and the input has none; use --holdout N")
        held = rows - int(observed.times.searchsorted(time_bound(options.holdout_start, "--holdout-start", last=False)))
    if not 0 < held < rows:
        raise DataError(f"the hold-out period has {held} of the {rows} observations; leave some on each side")
    return held


def _finding(model: Model, observed: Observed, holdout: int, options: TestOptions, warnings: list[str]) -> Finding:
    data = observed.values[: len(observed.values) - holdout]
    fit, cusum = run_cusum(model, data, options)
    changes = [Change(cusum.change_row, cusum.statistic, cusum.pvalue)] if cusum.pvalue < options.level else []
    if options.segment or options.select_alpha:
        changes, problems = segment(model, data, cusum, options)
        warnings += problems
    if cusum.failed_fits:
        warnings.append(
            f"{cusum.failed_fits} recursive fits failed and were left out; a larger --smallest-k avoids that"
        )
    edges, unit = [0, *(each.row for each in changes), len(data)], unit_of(observed.transform.kind, observed.times)
    segments = []
    for first, stop in pairwise(edges):
        part = fit_if_possible(model, data[first:stop]) if changes else fit
        times = {"first_time": observed.time_text(first), "last_time": observed.time_text(stop - 1)}
        segments.append({"first_row": first + 1, "last_row": stop, **times, "params": part and part.params})
    described = [
        {
            "change_row": each.row,
            "change_time": observed.time_text(each.row - 1),
            "statistic": each.statistic,
            "pvalue": each.pvalue,
            "summary": compare(fit, data[before : each.row], data[each.row : after], unit).sentence,
        }
        for each, before, after in zip(changes, edges, edges[2:], strict=False)
    ]
    power = 1.0 if cusum.squared else 0.5
    since = min(edges[-2], len(data) - model.min_rows)
    return Finding(
        alpha=model.options.alpha,
        statistic=cusum.statistic,
        pvalue=cusum.pvalue,
        critical_value=critical_value(cusum.dimension, options.level, retrospective=True) ** power,
        change_row=cusum.change_row,
        change_time=observed.time_text(cusum.change_row - 1),
        changes=described,
        segments=segments,
        smallest_k=cusum.smallest_k if options.method == "estimates" else None,
        forecast_error=forecast_error(model, observed.values, since, holdout) if holdout else None,
        path=cusum.path**power,
        fit=fit,
    )


def _remark(findings: list[Finding]) -> str | None:
    plain = next((each for each in findings if each.alpha == 0), None)
    differing = [each for each in findings if plain and each.found != plain.found]
    if plain is None or not differing:
        return None
    alphas = ", ".join(f"{each.alpha:g}" for each in differing)
    what = (
        "finds no change where the plain test (alpha 0) does"
        if plain.found
        else "finds a change that the plain test (alpha 0) misses"
    )
    return f"The robust test (alpha {alphas}) {what}. Outliers are the likely cause, so trust the robust test."


def analyse(model_at: Callable[[float], Model], observed: Observed, options: TestOptions) -> TestResult:
    """With several alphas the best forecaster leads, or else the robust one nearest the default."""
    models = [model_at(alpha) for alpha in dict.fromkeys(options.alpha)]
    if (len(models) > 1 or options.select_alpha) and "alpha" not in models[0].settings:
        raise UsageError(f"the {models[0].name} model has no alpha to vary; drop --alpha and --select-alpha")
    models[0].param_indices(options.params)
    expect_heavy_work()
    holdout, warnings = _holdout(observed, options), list(observed.warnings)
    with observed.locating_errors():
        check_rows(models[0], observed.values)
        findings = [_finding(model, observed, holdout, options, warnings) for model in models]
    if holdout:
        ranked = sorted(findings, key=lambda each: each.forecast_error or 0.0)
    else:
        ranked = sorted(findings, key=lambda each: (each.alpha == 0, abs(each.alpha - ModelOptions.alpha)))
    lead, n = ranked[0], len(observed.values) - holdout
    return TestResult(
        **vars(lead),
        model=lead.fit.model.name,
        method=options.method,
        n=n,
        level=options.level,
        results=findings,
        ranking=[each.alpha for each in ranked] if holdout else None,
        remark=_remark(findings),
        warnings=list(dict.fromkeys(warnings + wording_of(lead.fit.model).concerns(lead.fit.theta))),
    )
