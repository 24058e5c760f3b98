"""Finding the table in a JSON value."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from seqmon.errors import DataError
from seqmon.input.columns import Column
from seqmon.input.schema.date_grammar import looks_like_date
from seqmon.input.schema.sample import Kind, cell_kind
from seqmon.input.typed.from_numpy import column_of_values
from seqmon.input.typed.table import SAMPLE_ROWS, TypedSample

Cells = dict[str, list[Any]]
"""A table by its columns. Those without a name are called by a tab and their number."""

_INDEX = "index"
_HEADERS = ("columns", "column_names", "fields")


def _is_keyed_by_row(value: Any) -> bool:
    """An object with a member for each date, or for each of pandas' row numbers."""
    keys = list(value)[:5] if isinstance(value, dict) else []
    return bool(keys) and all(re.fullmatch(r"-?\d+", key) or looks_like_date(key) for key in keys)


def flattened(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """With the members of inner objects under names like quote.close."""
    if not prefix and dict not in map(type, record.values()):
        return record
    flat: dict[str, Any] = {}
    for name, value in record.items():
        flat |= flattened(value, f"{prefix}{name}.") if isinstance(value, dict) else {prefix + name: value}
    return flat


def _parts(value: Any, path: str = "") -> dict[str, Any]:
    """The arrays and keyed objects inside a value that could be a table or a column, by their paths."""
    if isinstance(value, dict) and not _is_keyed_by_row(value):
        members = {f"{path}.{name}".removeprefix("."): member for name, member in value.items()}
    elif isinstance(value, list) and len(value) == 1 and isinstance(value[0], dict) and holds_table(value[0]):
        members = {path: value[0]}
    elif isinstance(value, list) and list(map(type, value[:3])) == [dict, list]:
        members = {path: value[1]}  # A page's description, and its rows.
    else:
        return {path: value} if value and isinstance(value, list | dict) else {}
    return {inner: part for name, member in members.items() for inner, part in _parts(member, name).items()}


def _items(part: Any) -> list[Any]:
    return list(part.values()) if isinstance(part, dict) else part


def holds_table(record: dict[str, Any]) -> bool:
    """Whether an object is more likely a wrapper of rows than a row."""
    return any(not isinstance(_items(part)[0], str) for part in _parts(record).values())


def _shape(part: Any) -> Any:
    """What the rows of a table have in common; None for a column."""
    first = _items(part)[0]
    if isinstance(first, dict):
        return list(first)
    return len(first) if isinstance(first, list) else None


def _of_rows(rows: Sequence[Any], names: Sequence[Any], where: str) -> Cells:
    if len({type(row) if isinstance(row, dict | list) else None for row in rows}) > 1:
        raise DataError(f"{where} has a JSON array whose items are not alike; give an array of records")
    if isinstance(rows[0], dict):
        records = [flattened(row) for row in rows]
        if any(isinstance(cell, list) and cell and isinstance(cell[0], list | dict) for cell in records[0].values()):
            raise DataError(f"{where} has tables inside its records; flatten it to one array of records, as with jq")
        keys = dict.fromkeys(key for record in records for key in record)
        return {key: [record.get(key) for record in records] for key in keys}
    if not isinstance(rows[0], list):
        return {"value": list(rows)}
    width = max(map(len, rows))
    if len(rows) > 1 and all(isinstance(cell, str) and cell_kind(cell) is Kind.TEXT for cell in rows[0]):
        names = rows[0]
        rows = rows[1:]
    if len(set(map(str, names))) != width:
        names = [f"\t{at}" for at in range(width)]
    return {str(name): [row[at] if at < len(row) else None for row in rows] for at, name in enumerate(names)}


def _of_columns(parts: dict[str, Any]) -> Cells:
    keyed = [part for part in parts.values() if isinstance(part, dict)]
    if not keyed:
        return {path or "value": part for path, part in parts.items()}
    index = list(keyed[0])
    columns = {path or "value": [part.get(key) for key in index] for path, part in parts.items() if part in keyed}
    return columns | {_INDEX: index}


def table_in(document: Any, where: str) -> Cells:
    """An array of records or of rows, an object of columns or of dates, or the one such inside a wrapper."""
    parts = _parts(document)
    if isinstance(document, dict) and not holds_table(document) and not parts:
        return _of_rows([document], (), where)
    headers = [path for path in parts if path.rpartition(".")[2] in _HEADERS]
    names = [parts.pop(path) for path in headers]
    if not parts:
        return {}
    length = max(map(len, parts.values()))
    longest = {path: part for path, part in parts.items() if len(part) == length}
    tables = [part for part in longest.values() if _shape(part) is not None]
    if not tables:
        return _of_columns(longest)
    rivals = [path for path, part in parts.items() if _shape(part) == _shape(tables[0])]
    if len(rivals) > 1:
        listing = ", ".join(f"{path!r:.40}" for path in rivals[:10])
        raise DataError(f"{where} holds several tables ({listing}); pick one out, as with jq")
    cells = _of_rows(_items(tables[0]), names[0] if names else (), where)
    index = list(tables[0]) if isinstance(tables[0], dict) else longest.get(_INDEX)
    return cells if index is None or _shape(index) is not None else {_INDEX: index} | cells


def sample_of(cells: Cells, where: str) -> TypedSample:
    columns = list(cells.values())
    headings = ["" if name.startswith("\t") else name for name in cells]

    def start_of(at: int) -> Column:
        return column_of_values(columns[at][:SAMPLE_ROWS])

    sample = TypedSample(where, headings, start_of)
    sample.aliases = [(name.rpartition(".")[2],) for name in headings]
    keys = np.flatnonzero([name == _INDEX for name in headings]).tolist()
    # A member that is merely called so, such as a price index, is a column like any other.
    sample.index = {at for at in keys if len(headings) > 1 and not isinstance(columns[at][0], float)}
    return sample
