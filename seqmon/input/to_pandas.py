"""An input as a pandas object, read as the commands read it."""

from collections import defaultdict
from typing import Any

import numpy as np

from seqmon.errors import DataError, SeqmonError, Warn
from seqmon.input.layout import Layout
from seqmon.input.origin import input_name
from seqmon.input.panel import open_panel
from seqmon.input.rows import Rows
from seqmon.input.source import read_series
from seqmon.options import InputOptions


def _as_pandas(rows: Rows, layout: Layout) -> Any:
    import pandas as pd

    index = None
    if layout.clock and rows.times is not None:
        name = layout.time_columns[0] if len(layout.time_columns) == 1 else "time"
        index = pd.DatetimeIndex(rows.times.view("datetime64[us]"), name=name)
        if layout.clock.kind == "utc":
            index = index.tz_localize("UTC")
    frame = pd.DataFrame(rows.values, index, list(layout.columns), copy=True)
    return frame.iloc[:, 0] if len(layout.columns) == 1 else frame


def _side_by_side(series: dict[str, Any]) -> Any:
    """Ticks that share a time keep a row each."""
    import pandas as pd

    if all(each.index.is_unique for each in series.values()):
        return pd.concat(series, axis=1, sort=True)
    for each in series.values():
        times = each.index.asi8
        each.index = pd.MultiIndex.from_arrays([each.index, np.arange(len(times)) - times.searchsorted(times)])
    return pd.concat(series, axis=1, sort=True).droplevel(1)


def read_pandas(
    source: Any, options: InputOptions, *, by: str | None = None, each_column: bool = False, warn: Warn, note: Warn
) -> Any:
    """The rows before any transform, under an index of their times if they have any.

    One column gives a Series and several a DataFrame. With `by` or `each_column` it is a DataFrame with a
    column for each series, and NaN where one has no row.
    """
    if by is None and not each_column:
        series = read_series(source, options, warn=warn, note=note)
        return _as_pandas(series.rows, series.layout)
    blocks = defaultdict(list)
    with open_panel(source, options, by=by, each_column=each_column, warn=warn, note=note) as panel:
        for block in panel.blocks():
            for name, rows in block.items():
                if isinstance(rows, SeqmonError):
                    raise rows
                blocks[name].append(rows)
    if not blocks:
        raise DataError(f"{input_name(source)} has no series; check it, and --start and --end")
    whole = {name: _as_pandas(Rows.concatenate(rows), panel.layout_of(name)) for name, rows in blocks.items()}
    return _side_by_side(whole)
