"""A retrospective test as a picture: the series and its changes above, the statistic's path below."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np

from seqmon.output.plotting.canvas import (
    CHANGE,
    LINES,
    SHADE,
    canvas,
    draw_series,
    entitle,
    horizontal,
    label,
    legend_above,
)
from seqmon.output.test_report import has_alpha, method_title, pvalue_text
from seqmon.retrospective.results import TestResult
from seqmon.transforms import Observed


def _verdict(result: TestResult) -> str:
    places = [str(each["change_time"] or f"row {each['change_row']}") for each in result.changes]
    found = f"{len(places)} changes" if len(places) > 3 else f"change after {', '.join(places)}"
    at_alpha = f" (alpha {result.alpha:g})" if len(result.results) > 1 else ""
    return (found if places else "no change found") + at_alpha


def _draw(figure: Any, name: str, result: TestResult, observed: Observed) -> None:
    rows = np.arange(len(observed.values)) + 1
    where = horizontal(observed.times, rows)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[1.5, 1])
    draw_series(top, where, observed.values, result.fit, observed.transform.kind)
    if result.lines is not None:
        top.plot(where, result.lines, color="black", linewidth=1, label="straight pieces")
    if result.n < len(rows):
        top.axvspan(where[result.n], where[-1], color=SHADE, zorder=0, label="hold-out")
    for each, colour in zip(result.results, cycle(LINES)):
        alpha = f"alpha {each.alpha:g}, " if has_alpha(each) else ""
        bottom.plot(
            where[: result.n], each.path, color=colour, linewidth=1, label=f"{alpha}p {pvalue_text(each.pvalue)}"
        )
    bottom.axhline(
        result.critical_value,
        color="black",
        linestyle="--",
        linewidth=1,
        label=f"{100 * result.level:.2g}% critical value",
    )
    bottom.set(ylabel="statistic", xlabel="observation" if where is rows else None, ylim=(0, None))
    for number, change in enumerate(result.changes):
        for axes in (top, bottom):
            text = "estimated change" if axes is top and not number else None
            axes.axvline(where[change["change_row"] - 1], color=CHANGE, linestyle=":", label=text)
    legend_above(top)
    legend_above(bottom)
    figure.align_ylabels()
    entitle(figure, f"{label(name)}, {method_title(result)}: {_verdict(result)}")


def draw_test(path: str, tests: Mapping[str, tuple[TestResult, Observed]], count: int = 1) -> None:
    """`count` is the number of series that these were chosen from."""
    footer = f"The {len(tests)} of {count:,} series with the smallest p-values" * (count > len(tests))
    with canvas(path, len(tests), 5.2, footer) as figures:
        for figure, (name, (result, observed)) in zip(figures, tests.items(), strict=True):
            _draw(figure, name, result, observed)
