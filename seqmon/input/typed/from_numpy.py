"""numpy arrays and lists of Python values as columns."""

import datetime as dt
from typing import Any

import numpy as np

from seqmon.input.columns import Column, NumberColumn, TextColumn, TimeColumn


def cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, dt.date | dt.time):
        return value.isoformat()
    if isinstance(value, bool):
        return str(int(value))
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def column_of_values(cells: list[Any]) -> Column:
    types = set(map(type, cells))
    try:
        if types == {int}:
            return NumberColumn(np.array(cells, np.int64))
        if types <= {int, float, bool, type(None)}:
            return NumberColumn(np.array(cells, float))
    except OverflowError:
        pass  # As text it is reported with its row.
    return TextColumn.of_cells(map(cell_text, cells))


def column_of_array(array: np.ndarray) -> Column:
    """`array` has one dimension. A masked value is missing."""
    kind = array.dtype.kind
    if isinstance(array, np.ma.MaskedArray):
        return (
            NumberColumn(np.ma.filled(array.astype(float), np.nan))
            if kind in "biuf"
            else column_of_values(array.tolist())
        )
    if kind == "i":
        return NumberColumn(array.astype(np.int64, copy=False))
    if kind in "buf":
        return NumberColumn(array.astype(float, copy=False))
    if kind == "m":
        return NumberColumn(np.where(np.isnat(array), np.nan, array.astype(float)))
    if kind == "M":
        holds_dates = np.datetime_data(array.dtype)[0] in "YMWD"
        return TimeColumn.of_counts(array.astype("datetime64[us]", copy=False).view(np.int64), "us", holds_dates)
    return column_of_values(array.tolist())
