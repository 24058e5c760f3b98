"""A series in memory, and how arrays and pandas objects become one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.clock import DAY, Clock
from seqmon.errors import DataError, RowError

# More than any regular step: a year, and then some.
LEAP = 400 * DAY
MISTYPED = "its time is over a year in the future, which would hide all the rows after it; correct or remove it"
TIME_COLUMNS = ("date", "datetime", "timestamp", "time")


@dataclass(frozen=True)
class Table:
    values: Floats
    """Finite and untransformed: the watched columns, then the regressors."""
    columns: tuple[str, ...]
    watched: int
    times: Ints | None = None
    clock: Clock | None = None
    rows: Ints | None = None
    """Where each row stood in the input, if some were left out."""

    def part(self, rows: slice | np.ndarray) -> "Table":
        origins = np.arange(len(self.values)) if self.rows is None else self.rows
        times = None if self.times is None else self.times[rows]
        return replace(self, values=self.values[rows], times=times, rows=origins[rows])

    def original_row(self, index: int) -> int:
        return index if self.rows is None else int(self.rows[index])


def first_mistyped(times: Ints | None, previous: int | None, clock: Clock | None) -> int | None:
    """The first row that leaps far into the future. Taking it would make every real row after it look old.

    A series that reaches the future at its usual pace, as a simulated one may, has no such row.
    """
    if times is None or clock is None or not len(times) or times[-1] <= (soon := clock.now() + 2 * DAY):
        return None
    gaps = np.diff(times, prepend=times[0] if previous is None else previous)
    leaps = (times > soon) & (times - gaps <= soon) & (gaps > LEAP)
    return int(leaps.argmax()) if leaps.any() else None


def _numbers(data: Any, one_row: bool) -> Floats:
    try:
        dtypes = data.dtypes if hasattr(data, "columns") and hasattr(data, "iloc") else [getattr(data, "dtype", None)]
        if any(getattr(each, "kind", None) == "M" for each in dtypes):
            raise TypeError("some are dates")
        if hasattr(data, "iloc"):
            data = data.to_numpy(dtype=float, na_value=np.nan)
        elif hasattr(data, "filled") and not np.iscomplexobj(data):
            data = data.astype(float).filled(np.nan)
        if np.iscomplexobj(data):
            raise TypeError("they are complex")
        values = np.asarray(data, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise DataError(f"the values must be numbers ({error}); convert or remove the others") from None
    if values.ndim > 2:
        raise DataError(f"the values have {values.ndim} dimensions; give a column, or a table with a row a time")
    return values.reshape(1, -1) if one_row else values if values.ndim == 2 else values.reshape(-1, 1)


def _names(data: Any, width: int, stem: str) -> list[str]:
    if hasattr(data, "columns"):
        return [str(name) for name in data.columns]
    if isinstance(getattr(data, "name", None), str):
        return [data.name]
    return ["value"] if (width, stem) == (1, "value") else [f"{stem}{index + 1}" for index in range(width)]


def _by_name(data: Any, names: Sequence[str], one_row: bool) -> Any:
    """These columns in this order, from a pandas object that has them all; anything else as it is."""
    labels = getattr(data, "index" if one_row else "columns", ()) if hasattr(data, "iloc") else ()
    named = {str(label): label for label in labels}
    return data[[named[name] for name in names]] if names and named.keys() >= set(names) else data


def with_time_index(data: Any, name: str | None = None) -> Any:
    """A pandas object with its dates as its index, where they were a column, or text."""
    if not hasattr(data, "iloc") or hasattr(data.index, "tz") or name == "none":
        return data
    import pandas as pd

    columns = {str(label).lower(): label for label in getattr(data, "columns", ())}
    if name is not None and name.lower() not in columns:
        raise DataError(f"no time column {name!r}; name a column of the DataFrame, or make the times its index")
    label = next((columns[each] for each in ([name.lower()] if name else TIME_COLUMNS) if each in columns), None)
    times = data.index if label is None else pd.Index(data[label])
    if times.inferred_type == "string":
        try:
            times = pd.to_datetime(times, format="ISO8601")
        except ValueError:
            if label is None and not times.str.match(r"\d+[-/.]\d+[-/.]\d+").any():
                return data
            raise DataError("the dates are text that is not ISO 8601; convert them with pandas.to_datetime") from None
    elif times.inferred_type not in ("datetime64", "date", "period"):
        return data
    return (data if label is None else data.drop(columns=label)).set_axis(times)


def _times(data: Any, known: Clock | None) -> tuple[Ints | None, Clock | None]:
    index: Any = getattr(data, "index", None)
    if getattr(index, "inferred_type", None) == "date":
        index = index.astype("datetime64[us]")
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    if index is None or not hasattr(index, "tz"):
        return None, None
    if index.hasnans or not index.is_monotonic_increasing:
        raise DataError("the index has missing or unsorted times; drop the missing ones and call sort_index()")
    local = index.tz_localize(None).as_unit("us").asi8
    # A few rows of an hourly series may all fall on midnight, and are no dates for that.
    if known in (None, Clock("date")) and not (local % DAY).any():
        return local, Clock("date")
    return index.as_unit("us").asi8, Clock("local" if index.tz is None else "utc")


def as_table(
    data: Any,
    regressors: Any = None,
    expected: Sequence[str] = (),
    missing: str = "skip",
    one_row: bool = False,
    clock: Clock | None = None,
) -> Table:
    """`expected` and `clock` are a fitted monitor's. Its columns are taken by name from a table that has them."""
    if (
        not one_row
        and hasattr(data, "iloc")
        and hasattr(regressors, "iloc")
        and not data.index.equals(regressors.index)
    ):
        raise DataError("the values and the regressors have different indexes; align them, or pass arrays")
    if regressors is None:
        data = _by_name(data, expected, one_row)
    values = _numbers(data, one_row)
    names, watched = _names(data, values.shape[1], "value"), values.shape[1]
    if regressors is not None:
        regressors = _by_name(regressors, expected[watched:], one_row)
        extra = _numbers(regressors, one_row)
        if len(extra) != len(values):
            raise DataError(f"there are {len(values)} values but {len(extra)} rows of regressors; give a row for each")
        values, names = np.hstack([values, extra]), names + _names(regressors, extra.shape[1], "x")
    if expected and len(names) != len(expected):
        raise DataError(
            f"the monitor takes {len(expected)} columns ({', '.join(expected)}), not {len(names)}; "
            "give them all, any regressors as `regressors`"
        )
    table = Table(
        np.ascontiguousarray(values), tuple(names), watched, *((None, None) if one_row else _times(data, clock))
    )
    if np.isfinite(values).all():
        return table
    refused = np.isinf(values) if missing == "skip" else ~np.isfinite(values)
    if refused.any():
        row, column = np.argwhere(refused)[0]
        raise RowError(int(row), f"{names[column]} is {values[row, column]}; correct or remove it")
    return table.part(np.flatnonzero(np.isfinite(values).all(axis=1)))
