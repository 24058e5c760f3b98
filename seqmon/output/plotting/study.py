"""A study as a picture: how the share of alarms grows with time, and each test's rejection rate."""

from collections.abc import Iterator, Sequence
from itertools import cycle, product
from typing import Any

import numpy as np

from seqmon.options import MonitorOptions
from seqmon.output.plotting.canvas import LINES, canvas, entitle, label
from seqmon.output.study_report import plain
from seqmon.studies.design import Cell
from seqmon.studies.runner import Found

Curve = tuple[Cell, dict[str, Any], Sequence[Found]]


def _name(cell: Cell, keys: Sequence[str]) -> str:
    # The space keeps matplotlib from hiding a name that starts with an underscore.
    return " " + label(
        ", ".join(filter(None, [cell.name, *(f"{key} {plain(cell.varied[key])}" for key in keys)])) or "runs"
    )


def _styles() -> Iterator[tuple[str, str]]:
    return cycle((colour, style) for style, colour in product(("-", "--", ":", "-."), LINES))


def _alarm_curves(axes: Any, curves: Sequence[Curve]) -> None:
    for (cell, _, found), (colour, style) in zip(curves, _styles(), strict=False):
        alarms = np.sort([each - cell.history for each in found if not isinstance(each, str)])
        counts = np.linspace(0, cell.rows - cell.history, 400)
        shares = alarms.searchsorted(counts, "right") / max(len(alarms), 1)
        axes.plot(counts, shares, color=colour, linestyle=style, label=_name(cell, list(cell.varied)))
    for k in {cell.change_row - cell.history for cell, *_ in curves if cell.change_row}:
        axes.axvline(k, color="0.5", linewidth=0.8)
        axes.annotate(" change", (k, 0.97), xycoords=("data", "axes fraction"), color="0.4", va="top")
    axes.set(xlabel="monitored observations", ylabel="share of runs that have alarmed")


def _rejection_curves(axes: Any, curves: Sequence[Curve]) -> None:
    """Against the last option of the grid."""
    lines: dict[str, list[tuple[Any, dict[str, Any]]]] = {}
    for cell, result, _ in curves:
        *others, last = list(cell.varied) or [""]
        axes.set_xlabel(last)
        lines.setdefault(_name(cell, others), []).append((plain(cell.varied.get(last, cell.name)), result))
    numeric = all(type(at) in (int, float) for points in lines.values() for at, _ in points)
    for (name, points), (colour, style) in zip(lines.items(), _styles(), strict=False):
        rates, errors = (np.array([result[key] for _, result in points], float) for key in ("rate", "rate_error"))
        places = [at if numeric else label(str(at), 20) for at, _ in points]
        axes.errorbar(places, rates, 2 * errors, color=colour, linestyle=style, marker="o", label=name)
    axes.set_ylabel("share of runs that reject, with two standard errors")


def draw_study(
    path: str,
    title: str | None,
    cells: Sequence[Cell],
    results: Sequence[dict[str, Any]],
    found: Sequence[Sequence[Found]],
) -> None:
    groups: dict[bool, list[Curve]] = {}
    for curve in zip(cells, results, found, strict=True):
        groups.setdefault(isinstance(curve[0].procedure, MonitorOptions), []).append(curve)
    with canvas(path, len(groups), height=5) as figures:
        for figure, (monitors, curves) in zip(figures, groups.items(), strict=True):
            axes = figure.subplots()
            (_alarm_curves if monitors else _rejection_curves)(axes, curves)
            for level in {cell.procedure.level for cell, *_ in curves if not cell.is_standing}:
                axes.axhline(level, color="black", linestyle="--", linewidth=0.8, label=f" level {level:g}")
            axes.set_ylim(0, min(axes.get_ylim()[1], 1.02))
            axes.margins(x=0.04)
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, ncols=1 + len(curves) // 30)
            entitle(figure, title or "Power curves")
