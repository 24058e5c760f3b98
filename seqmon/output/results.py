"""A command's finished result as JSON, CSV or an aligned table."""

import csv
import io
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from seqmon.json_text import finite_or_none, json_line
from seqmon.output.messages import emit, printable


def stdout_is_terminal() -> bool:
    return sys.stdout is not None and sys.stdout.isatty()


def csv_cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, str):
        text = printable(value)
        return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return finite_or_none(value)


def csv_lines(rows: Iterable[Sequence[Any]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows([csv_cell(value) for value in row] for row in rows)
    return buffer.getvalue()


def shown(value: Any) -> str:
    """A table cell, for people."""
    if value is None:
        return "-"
    return f"{value:.6g}" if isinstance(value, float) else printable(str(value))


def where(row: int, time: str | None) -> str:
    return f"{time} (row {row})" if time else f"row {row}"


def table_lines(rows: Sequence[Sequence[Any]]) -> str:
    """Aligned columns: text to the left, numbers to the right. Plain, since importing rich is slow."""
    columns = []
    for column in zip(*rows, strict=True):
        cells = [shown(value) for value in column]
        width = max(map(len, cells))
        numeric = all(not isinstance(value, str) for value in column[1:])
        columns.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in cells])
    return "".join("  ".join(row).rstrip() + "\n" for row in zip(*columns, strict=True))


def emit_result(format: str, document: Any, rows: Sequence[Sequence[Any]], text: str | None = None) -> None:
    """`rows` starts with its header. `text` is the form for people, by default a table of the rows."""
    if format in ("json", "jsonl"):
        emit(json_line(document))
    elif format == "csv":
        emit(csv_lines(rows))
    else:
        emit(table_lines(rows) if text is None else text)
