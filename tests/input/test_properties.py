import csv
import datetime as dt
import io
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from seqmon.clock import ticks
from seqmon.errors import SeqmonError
from seqmon.input import Layout
from seqmon.input.schema.calendar_text import parse_calendar
from seqmon.input.schema.cells import to_numbers
from seqmon.input.schema.date_grammar import DAY_FIRST
from seqmon.input.schema.numbers import parse_number

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
reusing_the_file = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=150)


@reusing_the_file
@given(
    cents=st.lists(st.none() | st.integers(-(10**9), 10**9), min_size=20, max_size=60).map(lambda rest: [125, *rest]),
    start=st.dates(dt.date(1950, 1, 1), dt.date(2020, 1, 1)),
    sep=st.sampled_from(",;\t|"),
    marks=st.sampled_from([".", ".,", ",", ",.", ", "]),
    date_format=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%y", "%Y%m%d", "%B %d, %Y"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newest_first=st.booleans(),
    block_bytes=st.sampled_from([1500, 1 << 20]),
)
def test_what_is_written_is_read(
    read, monkeypatch, cents, start, sep, marks, date_format, encoding, newest_first, block_bytes
):
    monkeypatch.setattr("seqmon.input.formats.base.BLOCK_BYTES", block_bytes)
    days = [start + dt.timedelta(3 * row) for row in range(len(cents))]
    written = str.maketrans({".": marks[0], ",": marks[1:]})
    cells = ["" if each is None else f"{each / 100:,.2f}".translate(written) for each in cents]
    rows = [
        (day.strftime(date_format), "é;\n," if day.day == 7 else "é", cell)
        for day, cell in zip(days, cells, strict=True)
    ]
    csv.writer(text := io.StringIO(), delimiter=sep).writerows(
        [("Date", "Note", "Close"), *rows[:: -1 if newest_first else 1]]
    )
    read(text.getvalue().encode(encoding))
    assert read.values == [each / 100 for each in cents if each is not None]
    assert read.times == [day.isoformat() for day, each in zip(days, cents, strict=True) if each is not None]
    assert read.rows.values.flags.c_contiguous


@given(st.lists(st.datetimes(dt.datetime(1000, 1, 1)), min_size=1))
def test_times_agree_with_the_standard_library(moments):
    cells = [f"{each.day}/{each.month}/{each:%Y %I:%M:%S.%f %p}" for each in moments]
    assert parse_calendar(cells, DAY_FIRST).wall.tolist() == list(map(ticks, moments))


@settings(max_examples=300)
@given(st.text("0123456789.,$%- ", max_size=9), st.sampled_from(".,"))
def test_the_quick_conversion_agrees_with_the_careful_one(cell, decimal):
    careful = parse_number(cell, decimal)
    np.testing.assert_equal(to_numbers([cell], decimal), [np.inf if careful is None else careful])


PIECES = [
    "Date",
    "time",
    "Close",
    "year",
    "month",
    "2020-01-02",
    "01/02/03",
    "20200102",
    "09:30",
    "1600000000",
    "1",
    "1.5",
]
PIECES += ["1,234", "1e400", "9" * 25, "-", "inf", "null", "é", '"', "#", "\0", "sep=", "Total", " ", "\t", ";", "\r"]
PIECES += [",", "\n"] * 6


@reusing_the_file
@given(st.lists(st.sampled_from(PIECES), max_size=40).map("".join) | st.binary(max_size=60), st.booleans())
def test_any_input_gives_sound_rows_or_one_of_our_errors(read, content, remembered):
    layout = read("Date,Close\n13/01/2020,1.5\n").layout if remembered else None
    with suppress(SeqmonError):
        rows = read(content, layout=layout).rows
        assert np.isfinite(rows.values).all()
        assert rows.times is None or (np.diff(rows.times) >= 0).all()
        assert Layout.from_dict(read.layout.to_dict()) == read.layout


JSON = st.recursive(
    st.none() | st.booleans() | st.integers(-1, 3) | st.sampled_from(["", "utc", "%", "hex", *PIECES]), st.lists
)


@reusing_the_file
@given(st.data())
def test_a_damaged_layout_is_refused_or_harmless(read, data):
    saved = read("Date,Close\n2020-01-13,1.5\n").layout.to_dict()
    part = data.draw(st.sampled_from([saved, saved["text"]]))
    part[data.draw(st.sampled_from(sorted(part)))] = data.draw(JSON)
    try:
        layout = Layout.from_dict(saved)
    except ValueError:
        return
    with suppress(SeqmonError):
        assert read(layout=layout).values == [1.5]
