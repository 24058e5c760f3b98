"""The summaries of many series."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from seqmon.output import messages
from seqmon.output.listener import Outcome, about
from seqmon.output.results import emit_result, table_lines

Document = dict[str, Any]
Rows = list[list[Any]]


def emit_fleet(
    format: str,
    documents: Sequence[Document],
    expected: float,
    csv: Sequence[Sequence[Any]],
    table: Rows,
    sentence: str,
) -> None:
    for each in documents:
        if "error" in each:
            messages.error(about(each["series"], each["error"]))
    for answer in documents if format == "jsonl" else [{"series": documents, "expected_false_alarms": expected}]:
        emit_result(format, answer, csv, "" if format == "jsonl" else f"{table_lines(table)}\n{sentence}\n")


def fit_table(documents: Sequence[Document]) -> Rows:
    rows: Rows = [["series", "n", "history", "estimates"]]
    for each in documents:
        if "error" in each:
            rows.append([each["series"], None, "failed", ""])
        else:
            estimates = ", ".join(f"{name} {value:.3g}" for name, value in each["params"].items())
            rows.append(
                [each["series"], each["n"], "stable" if each["history_test"]["stable"] else "unstable", estimates]
            )
    return rows


def test_table(documents: Sequence[Document]) -> Rows:
    from seqmon.output.test_report import pvalue_text, where

    rows: Rows = [["series", "n", "statistic", "p-value", "change after"]]
    for each in documents:
        if "error" in each:
            rows.append([each["series"], None, None, None, "failed"])
        else:
            changes = ", ".join(where(change["change_row"], change["change_time"]) for change in each["changes"])
            rows.append(
                [each["series"], each["n"], round(each["statistic"], 3), pvalue_text(each["pvalue"]), changes or "none"]
            )
    return rows


def outcome_document(outcome: Outcome) -> Document:
    step = vars(outcome.latest) if outcome.latest else {}
    return {
        "series": outcome.series,
        "status": outcome.status,
        "k": step.get("k", 0),
        "time": outcome.time,
        **{key: step.get(key) for key in ("signal", "detector", "boundary")},
        "message": outcome.message,
        "error": outcome.failure and str(outcome.failure),
    }


def watch_summary(outcomes: Sequence[Outcome], sentence: str) -> str:
    """Every series, those that need attention first, and the rest by nearness to their boundary."""
    urgency = {"alarm": 0, "failed": 1, "stale": 2, "expired": 2}
    rows: Rows = [["series", "status", "k", "time", "% of boundary", "what changed"]]
    for each in sorted(outcomes, key=lambda each: (urgency.get(each.status, 3), -each.nearness)):
        numbers = (each.latest.k, each.time, round(100 * each.nearness)) if each.latest else (None, each.time, None)
        rows.append([each.series, each.status, *numbers, each.message if each.status == "alarm" else ""])
    counts = ", ".join(f"{count:,} {status}" for status, count in Counter(row[1] for row in rows[1:]).items())
    return f"{table_lines(rows)}\n{len(outcomes):,} series: {counts}. {sentence}\n"
