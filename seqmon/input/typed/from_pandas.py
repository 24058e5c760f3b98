"""pandas' types as columns."""

from typing import Any

import numpy as np
import pandas as pd

from seqmon.arrays import Ints
from seqmon.clock import DAY, NO_TIME
from seqmon.errors import DataError
from seqmon.input.columns import Column, NumberColumn, ParsedTimes, TextColumn, TimeColumn
from seqmon.input.typed.from_numpy import cell_text, column_of_array

# Files written before pandas 2.2 have these names for its frequencies.
_RENAMED = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}


def _starts(periods: Any) -> TimeColumn:
    wall = periods.to_timestamp().as_unit("us").asi8
    return TimeColumn(ParsedTimes(wall), holds_dates=not (wall[wall != NO_TIME] % DAY).any())


def period_starts(ordinals: Ints, frequency: str) -> TimeColumn:
    unit, dash, anchor = frequency.partition("-")
    try:
        return _starts(pd.PeriodIndex.from_ordinals(ordinals, freq=_RENAMED.get(unit, unit) + dash + anchor))
    except (ValueError, OverflowError) as error:
        raise DataError(f"periods of {frequency!r:.40} cannot be read ({error}); store them as timestamps") from None


def _instants(times: Any) -> TimeColumn:
    instants = times.as_unit("us").asi8
    wall = times.tz_localize(None).as_unit("us").asi8
    return TimeColumn(ParsedTimes(wall, wall - instants, zoned=True))


def column_of_pandas(values: Any) -> Column:
    """`values` is a Series or an Index."""
    dtype = values.dtype
    if isinstance(dtype, pd.PeriodDtype):
        return _starts(pd.PeriodIndex(values))
    if isinstance(dtype, pd.DatetimeTZDtype):
        return _instants(pd.DatetimeIndex(values))
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return column_of_array(values.to_numpy())
    if dtype.kind == "i" and not values.hasnans:
        return NumberColumn(values.to_numpy(np.int64))
    if dtype.kind in "biuf":
        return NumberColumn(values.to_numpy(float, na_value=np.nan))
    if pd.api.types.infer_dtype(values) != "string" and not isinstance(dtype, pd.CategoricalDtype):
        return column_of_array(values.to_numpy(object, na_value=None))
    codes, distinct = pd.factorize(values)
    return TextColumn(codes + 1, ["", *map(cell_text, distinct)]).tidied()  # A missing text has the code -1.
