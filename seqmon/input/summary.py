"""What an input holds, found in one pass and in bounded memory."""

from typing import Any

from seqmon.errors import Warn
from seqmon.input.origin import input_name
from seqmon.input.records import Request
from seqmon.input.rows import Rows
from seqmon.input.source import Source
from seqmon.options import InputOptions

_SEPARATOR_NAMES = {"\t": "tab", " ": "space"}


def summarise(path: str, options: InputOptions, *, warn: Warn, note: Warn) -> dict[str, Any]:
    """With several watched columns, "column" and the values are lists."""
    first, last, count = Rows.empty(), Rows.empty(), 0
    with Source(path, Request(input_name(path), options, warn, note), prompt=False) as source:
        for rows in source.blocks():
            first, last, count = first or rows[:1], rows[-1:], count + len(rows)
    layout, form = source.layout, source.layout.text

    def watched(items: list[Any]) -> Any:
        return items[0] if layout.watched == 1 else items[: layout.watched]

    def time(row: Rows) -> str | None:
        return layout.clock.text(row.times[0]) if layout.clock and row.times is not None else None

    return {
        "column": watched(list(layout.columns)),
        "rows": count,
        "skipped": source.skipped,
        "first_time": time(first),
        "last_time": time(last),
        "first_value": watched(first.values[0].tolist()) if count else None,
        "last_value": watched(last.values[0].tolist()) if count else None,
        "regressors": list(layout.columns[layout.watched :]),
        "time_column": ",".join(layout.time_columns) or None,
        "date_format": layout.date_format if layout.clock else None,
        "clock": layout.clock and layout.clock.kind,
        "encoding": form and form.encoding,
        "sep": _SEPARATOR_NAMES.get(form.sep, form.sep) if form and form.fields > 1 else None,
        "decimal": form and form.decimal,
    }
