"""Prometheus text, for node_exporter's textfile collector."""

import datetime as dt
import time
from collections.abc import Callable, Sequence

from seqmon.output.listener import Outcome
from seqmon.output.messages import printable
from seqmon.storage import write_atomically


def _newest(outcome: Outcome) -> float | None:
    return dt.datetime.fromisoformat(outcome.time).timestamp() if outcome.time else None


GAUGES: dict[str, tuple[str, Callable[[Outcome], float | None]]] = {
    "alarm": ("1 if the series is in alarm.", lambda each: each.status == "alarm"),
    "failed": ("1 if the run failed for the series.", lambda each: each.failure is not None),
    "stale": ("1 if its data are too old or its horizon is over.", lambda each: each.status in ("stale", "expired")),
    "observations": ("Observations monitored so far.", lambda each: each.latest.k if each.latest else 0),
    "detector": (
        "The detector that is nearest its boundary.",
        lambda each: each.latest.detector if each.latest else None,
    ),
    "boundary": ("The boundary of that detector.", lambda each: each.latest.boundary if each.latest else None),
    "last_row_timestamp_seconds": ("Time of the newest row.", _newest),
    "last_run_timestamp_seconds": ("When these figures were written.", lambda _: time.time()),
}


def write_metrics(path: str, outcomes: Sequence[Outcome], lone_name: str) -> None:
    """`lone_name` labels a series that is watched alone."""
    lines = []
    for name, (meaning, measure) in GAUGES.items():
        lines += [f"# HELP seqmon_{name} {meaning}", f"# TYPE seqmon_{name} gauge"]
        for each in outcomes:
            label = lone_name if each.series is None else each.series
            escaped = label.replace("\\", "\\\\").replace('"', '\\"').split("\n")
            label = "\\n".join("".join(_spelled(character) for character in part) for part in escaped)
            if (value := measure(each)) is not None:
                lines.append(f'seqmon_{name}{{series="{label}"}} {float(value)!r}')
    write_atomically(path, "".join(line + "\n" for line in lines).encode())


def _spelled(character: str) -> str:
    text = printable(character)
    return character if text == character else "\\" + text
