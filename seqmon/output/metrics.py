"""Prometheus text, for node_exporter's textfile collector."""

import datetime as dt
import time
from collections.abc import Callable, Iterable, Sequence

from seqmon.output.listener import Outcome
from seqmon.output.messages import printable
from seqmon.storage import write_atomically


def _newest(outcome: Outcome) -> float | None:
    """A time without a zone is this machine's, as for --max-age."""
    try:
        return dt.datetime.fromisoformat(outcome.time).timestamp() if outcome.time else None
    except (ValueError, OverflowError, OSError):
        return None


GAUGES: dict[str, tuple[str, Callable[[Outcome], float | None]]] = {
    "alarm": ("1 if the series is in alarm.", lambda each: each.status == "alarm"),
    "failed": ("1 if the run failed for the series.", lambda each: each.failure is not None),
    "stale": ("1 if its data are too old or its horizon is over.", lambda each: each.status in ("stale", "expired")),
    "observations": ("Observations monitored so far.", lambda each: each.latest.k if each.latest else 0),
    "detector": ("The detector nearest its boundary.", lambda each: each.latest.detector if each.latest else None),
    "boundary": ("The boundary of that detector.", lambda each: each.latest.boundary if each.latest else None),
    "last_row_timestamp_seconds": ("Time of the newest row.", _newest),
    "last_run_timestamp_seconds": ("When these figures were written.", lambda _: time.time()),
}


def _labels(names: Iterable[str]) -> list[str]:
    """All different, since one repeated label makes the collector refuse the file."""
    labels: dict[str, None] = {}
    for name in names:
        label = "\\n".join(printable(line).replace("\\", "\\\\").replace('"', '\\"') for line in name.split("\n"))
        while label in labels:
            label += "'"
        labels[label] = None
    return list(labels)


def write_metrics(path: str, outcomes: Sequence[Outcome], lone_name: str) -> None:
    """`lone_name` labels an outcome that has no series name."""
    lines, labels = [], _labels(lone_name if each.series is None else each.series for each in outcomes)
    for name, (meaning, measure) in GAUGES.items():
        lines += [f"# HELP seqmon_{name} {meaning}\n", f"# TYPE seqmon_{name} gauge\n"]
        for label, value in zip(labels, map(measure, outcomes), strict=True):
            if value is not None:
                lines.append(f'seqmon_{name}{{series="{label}"}} {float(value)!r}\n')
    write_atomically(path, "".join(lines).encode())
