"""Arrays and frames are read by the rules that files are read by."""

import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from seqmon.errors import DataError, UsageError
from seqmon.input import Frame, read_pandas
from seqmon.options import InputOptions, build

DATES = ["2020-03-06", "2020-03-09", "2020-03-10"]
DAYS = pd.to_datetime(DATES)
MESSY = {
    "Day": ["13/01/2020", "10/01/2020", "13/01/2020", "14/01/2020", "15/01/2020"],
    "Close": [9.0, 9.5, 8.0, 7.0, 7.5],
    "Adjusted Close": [2.0, 1.0, 5.0, None, 3.0],
}


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pl.DataFrame, pl.LazyFrame, pa.table, pa.record_batch])
@pytest.mark.parametrize(
    "options",
    [{}, {"column": "close"}, {"time_column": "none"}, {"start": "2020-01-11", "end": "2020-01-14"}, {"column": "2,3"}],
    ids=str,
)
def test_a_frame_gives_what_its_file_gives(read, make, options):
    def outcome():
        return read.times, read.rows.values.tolist(), read.skipped, read.layout.names

    read(pd.DataFrame(MESSY).to_csv(index=False), **options)
    from_file = outcome()
    read(path=make(MESSY), **options)
    assert outcome() == from_file


@pytest.mark.parametrize(
    "values",
    [
        [1, None, 3],
        (1.0, np.nan, 3.0),
        ["1", "", "3"],
        [Decimal(1), None, Decimal(3)],
        np.ma.masked_equal([1, -9, 3], -9),
        np.array([[1], [np.nan], [3]], np.float32),
        pd.Series([1, None, 3], dtype="Int64"),
        pd.Series([1, pd.NA, 3], dtype=object),
        pd.Series([1, None, 3], dtype="category"),
        pd.Series([1, None, 3], dtype="double[pyarrow]"),
        pd.Series([1, None, 3], index=["a", "b", "c"]),
        pl.Series([1, None, 3]),
        pa.chunked_array([[1], [None, 3]]),
    ],
    ids=lambda each: type(each).__name__,
)
def test_bare_values(read, values):
    assert (read(path=values).values, read.rows.lines.tolist(), read.times) == ([1, 3], [1, 3], None)
    assert read.layout.columns == ("value",)


@pytest.mark.parametrize(
    "index",
    [
        DAYS,
        DAYS.date,
        DATES,
        DAYS.to_period("D"),
        DAYS.tz_localize("Asia/Tokyo"),
        DAYS.as_unit("s").rename("when"),
        pd.Index(DAYS, dtype="timestamp[ms][pyarrow]"),
        pd.MultiIndex.from_arrays([["A"] * 3, DAYS]),
    ],
)
def test_an_index_gives_the_times_whatever_the_values_are_called(read, index):
    series = pd.Series([1_600_000_000, 1_600_000_001, 1_600_000_002], index, name="time")
    assert (read(path=series).times, read.values) == (DATES, series.tolist())


def test_a_layout_carries_the_time_column_and_its_format_to_another_library(read):
    table = {"date": DATES[::-1], "when": ["01/02/2020", "01/03/2020", "01/04/2020"], "y": [1, 2, 4]}
    layout = read(path=pd.DataFrame(table), time_column="when", date_format="%d/%m/%Y").layout
    assert read(path=pl.DataFrame(table), layout=layout).times == ["2020-02-01", "2020-03-01", "2020-04-01"]


def test_several_columns(read):
    array = np.array([[1.0, 5.0], [2.0, 3.0], [3.0, 4.0]])
    assert read(path=array).layout.columns == ("value1", "value2")
    frame = pd.DataFrame(array, columns=["price", "size"])
    assert read(path=frame).layout.columns == ("price",)
    assert read(path=Frame(frame.assign(year=[2001, 2002, 2003]), vector=True)).layout.watched == 3
    layout = read(path=Frame(frame, vector=True)).layout
    for later in (array, frame[["size", "price"]], frame.set_axis(["a", "b"], axis=1), frame.assign(more=0)):
        assert read(path=later, layout=layout).rows.values.tolist() == array.tolist()
    with pytest.raises(DataError, match="takes 2 columns"):
        read(path=array[:, 0], layout=layout)
    assert read(path=pd.DataFrame(array), column=1).values == read(path=pd.DataFrame(array)[[1]]).values == [5, 3, 4]
    stacked = pd.DataFrame(array, columns=pd.MultiIndex.from_product([["Close"], ["A", "B"]]))
    assert read(path=stacked, column=[("Close", "B")]).values == read(path=stacked, column="B").values == [5, 3, 4]


def test_regressors_that_come_apart(read):
    y = pd.Series([4.0, 2.0, 9.0], DAYS, name="y")
    x = pd.DataFrame({"year": [2001, 2002, 2003], "b": [0, 1, 0]}, DAYS)
    assert read(path=Frame(y, x.to_numpy())).layout.columns == ("y", "x1", "x2")
    layout = read(path=Frame(y, x)).layout
    rows = read.rows.values.tolist()
    assert (layout.columns, layout.watched, read.times) == (("y", "year", "b"), 1, DATES)
    for later in (Frame(y, x[["b", "year"]]), Frame(y, x.reset_index(names="date")), x.assign(y=y), np.array(rows)):
        assert read(path=later, layout=layout).rows.values.tolist() == rows
        assert read.layout.watched == 1
    for row in (Frame(4, x.iloc[0, ::-1], one_row=True), Frame(x.assign(y=y).iloc[0], one_row=True)):
        assert (read(path=row, layout=layout).rows.values.tolist(), read.times) == (rows[:1], None)
    for wrong, message in ((x[:2], "3 values but 2 rows"), (x[::-1], "different indexes")):
        with pytest.raises(DataError, match=message):
            read(path=Frame(y, wrong))


@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        ([1, 2], {"sep": ";"}, UsageError, "--sep"),
        ([1, 2], {"follow": True}, UsageError, "--follow"),
        ([1, 2], {"time_column": "date"}, DataError, "no column 'date'"),
        ([1, 2], {"start": "2020"}, DataError, "no times"),
        ([1, np.inf], {}, DataError, "row 2: 'inf'"),
        ([1, None], {"missing": "error"}, DataError, "row 2"),
        ([1j, 2j], {}, DataError, "must be numbers"),
        ([[1], [2, 3]], {}, DataError, "must be numbers"),
        (DAYS.to_numpy(), {}, DataError, "must be numbers"),
        (np.ones((2, 2, 2)), {}, DataError, "3 dimensions"),
    ],
)
def test_refusals(read, data, options, error, message):
    with pytest.raises(error, match=message):
        read(path=data, **options)


def test_a_table_without_values_has_no_rows(read):
    for data in ([], [np.nan], pd.Series([], DAYS[:0], float)):
        assert read(path=data).values == []


def test_an_array_is_not_copied_and_loads_no_other_library():
    script = (
        "import sys, numpy as np; from seqmon.input import read_series; from seqmon.options import InputOptions\n"
        "array = np.linspace(0, 1, 1_500_000)\n"
        "print(np.shares_memory(array, read_series(array, InputOptions(), warn=print, note=print).rows.values))\n"
        "print({'pandas', 'pyarrow'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "True\nset()\n"


def test_reading_into_pandas(read):
    def as_pandas(source, by=None, **options):
        return read_pandas(source, build(InputOptions, options), by=by, warn=print, note=print)

    read.write("Date;Close\n10.03.2020;3,5\n09.03.2020;2\n13.02.2020;1\n")
    wanted = pd.Series([2, 3.5], pd.DatetimeIndex(DAYS[1:], name="Date").as_unit("us"), name="Close")
    pd.testing.assert_series_equal(as_pandas(read.path, start="2020-03"), wanted)
    ticks = pl.DataFrame({"time": [1_600_000_001] * 3 + [1_600_000_002], "name": list("AABB"), "x": [1, 5, 3, 4]})
    wide = as_pandas(ticks, by="name")
    assert wide.fillna(0).to_dict("list") == {"A": [1, 5, 0], "B": [3, 0, 4]}
    assert wide.index[-1] == pd.Timestamp(1_600_000_002, unit="s", tz="UTC")
