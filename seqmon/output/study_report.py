"""What `study` prints."""

import math
from collections.abc import Sequence
from typing import Any

from seqmon.output.results import table_lines

Result = dict[str, Any]


def grid_keys(results: Sequence[Result]) -> list[str]:
    """The options that the study's grids vary: those between a result's name and its measure."""
    return list(dict.fromkeys(key for each in results for key in list(each)[1 : list(each).index("measure")]))


def plain(value: Any) -> Any:
    """A grid value as one cell."""
    if isinstance(value, dict):
        return ",".join(f"{name}={each}" for name, each in value.items())
    return ",".join(map(str, value)) if isinstance(value, list) else value


def csv_rows(results: Sequence[Result]) -> list[list[Any]]:
    keys = list(dict.fromkeys(["name", *grid_keys(results), *(key for each in results for key in each)]))
    return [keys, *([plain(each.get(key)) for key in keys] for each in results)]


def _with_error(value: float | None, error: float | None, digits: int) -> str | None:
    if value is None:
        return None
    return f"{value:.{digits}f}" + ("" if error is None else f" +- {error:.{digits}f}")


def _rate_digits(result: Result) -> int:
    """Enough to show a single run, since a study of a small level has few alarms."""
    return max(math.ceil(math.log10(result["runs"])), 3)


def study_text(title: str | None, results: Sequence[Result]) -> str:
    keys = grid_keys(results)
    measures = ["rate", "alarms", "interval / asked", "early", "median delay", "repeated", "median miss"]
    rows: list[list[Any]] = [["cell", *keys, "runs", "failed", "measure", *measures, "paper"]]
    for each in results:
        delay = _with_error(each["median_delay"], each["delay_error"], 0)
        rows.append(
            [
                each["name"] or None,
                *(plain(each.get(key)) for key in keys),
                *(each[key] for key in ("runs", "failed", "measure")),
                _with_error(each["rate"], each["rate_error"], _rate_digits(each)),
                each.get("alarms"),
                _with_error(each.get("interval_ratio"), each.get("interval_ratio_error"), 2),
                _with_error(each["early"], None, 3),
                delay or (None if each["early"] is None and each.get("repeated") is None else "never"),
                _with_error(each.get("repeated"), None, 3),
                each["median_miss"],
                each["paper"],
            ]
        )
    used = [at for at, column in enumerate(zip(*rows[1:], strict=True)) if any(cell is not None for cell in column)]
    return (table_lines([[title]]) + "\n" if title else "") + table_lines([[row[at] for at in used] for row in rows])
