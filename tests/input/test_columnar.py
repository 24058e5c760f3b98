import datetime as dt
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from seqmon.errors import DataError

DATES = ["2020-03-06", "2020-03-09", "2020-03-10"]
DAYS = pd.to_datetime(DATES)


@pytest.mark.parametrize(
    "times",
    [
        pa.array([dt.date.fromisoformat(date) for date in DATES]),
        pa.array(DAYS, pa.timestamp("ns")),
        pa.array(DAYS.tz_localize("America/New_York")),
        pa.array(DAYS.tz_localize("Asia/Tokyo")),
        pa.array(DATES).dictionary_encode(),
        pa.array([20200306, 20200309, 20200310], pa.int32()),
    ],
)
@pytest.mark.parametrize(
    "values", [[0.1, None, 3.0], [Decimal("0.10"), None, Decimal("3.00")], ["0,1", "N/A", "3"]], ids=str
)
def test_column_types(read, times, values):
    pq.write_table(pa.table({"other": [[1], [2], []], "date": times, "x": values}), read.path)
    assert (read().times, read.values, read.skipped) == (DATES[::2], [0.1, 3], 1)
    assert read.rows.lines.tolist() == [1, 3]


def test_a_pandas_index_is_the_time_or_is_passed_over(read):
    pd.DataFrame({"x": [4, 2, 9]}, index=DAYS).to_parquet(read.path)
    assert (read().times, read.values) == (DATES, [4, 2, 9])
    pd.DataFrame({"x": [True, False, True]}, index=[3, 7, 8]).to_parquet(read.path)
    assert (read().times, read.values) == (None, [1, 0, 1])


def test_a_layout_from_csv_reads_parquet_feather_and_a_pipe(read, pipe):
    layout = read("Datum;Open;Close\n13.01.2020;1,5;2,5\n", column="Open").layout
    frame = pd.DataFrame({"Close": [9.0] * 3, "Open": [1.234, 2.345, 3.456], "Date": DAYS})
    for write in (frame.to_feather, frame.to_parquet):
        write(read.path)
        assert (read(layout=layout).times, read.values) == (DATES, [1.234, 2.345, 3.456])
    with pipe[1] as writer:
        writer.write(read.path.read_bytes())
    assert read(path=pipe[0], layout=layout).values == [1.234, 2.345, 3.456]


def test_only_the_needed_columns_are_read(read):
    pq.write_table(pa.table({"date": DAYS, "Close": [1.0, 2.0, 3.0], "Volume": [7.0, 9.0, 8.0]}), read.path)
    chunk, content = pq.read_metadata(read.path).row_group(0).column(2), bytearray(read.path.read_bytes())
    content[chunk.dictionary_page_offset : chunk.data_page_offset] = bytes(
        chunk.data_page_offset - chunk.dictionary_page_offset
    )
    assert read(bytes(content), column="Close").values == [1, 2, 3]
    with pytest.raises(DataError, match="Parquet"):
        read(column="Volume")


def test_a_folder_of_parts(read, tmp_path):
    for number, day in ((9, 0), (10, 1)):
        pq.write_table(pa.table({"date": DAYS[day : day + 1], "x": [number]}), tmp_path / f"part-{number}.parquet")
    (tmp_path / "_SUCCESS").touch()
    (tmp_path / "part-11.parquet").write_bytes(b"PAR1 and no more")
    assert (read(path=tmp_path).values, read.rows.lines.tolist()) == ([9, 10], [1, 2])
    assert "part-11" in read.warnings[0]


def test_faults(read):
    pq.write_table(pa.table({"x": [1.0, float("inf")]}), read.path)
    with pytest.raises(DataError, match="row 2: 'inf'"):
        read()
    with pytest.raises(DataError, match="not complete Parquet"):
        read(read.path.read_bytes()[:-20])
