import csv
import json
import subprocess
import sys

import numpy as np
import pytest
from support import seqmon, shared

from seqmon.errors import DataError
from seqmon.input import Layout, summarise
from seqmon.options import InputOptions, build


def vendors():
    with open(shared("vendors-expected.csv"), encoding="utf-8") as listing:
        for expected in csv.DictReader(listing):
            flags = expected["flags"].split()
            options = {flag[2:].replace("-", "_"): value for flag, value in zip(flags[::2], flags[1::2], strict=True)}
            yield shared(f"vendors/{expected['file']}"), options, expected


def test_each_vendor_file_gives_its_listed_result():
    for path, options, expected in vendors():
        found = summarise(str(path), build(InputOptions, options), warn=print, note=print)
        assert found["rows"] == int(expected["rows"]), path
        for end in ("first", "last"):
            assert found[f"{end}_time"][:10] == expected[f"{end}_date"], path
            assert found[f"{end}_value"] == float(expected[f"{end}_value"]), path


def test_a_saved_layout_replaces_the_flags_and_the_sniffing(read, monkeypatch):
    first = [(path, read(path=path, **options).rows, read.layout) for path, options, _ in vendors()]
    monkeypatch.setattr("seqmon.input.csv.sniffing.sniff", None)
    for path, rows, layout in first:
        read(path=path, layout=Layout.from_dict(json.loads(json.dumps(layout.to_dict()))))
        assert read.layout == layout
        for part in ("values", "times", "lines"):
            assert np.array_equal(getattr(read.rows, part), getattr(rows, part)), path


@pytest.mark.parametrize(
    ("name", "options", "columns", "rows", "first_time"),
    [
        ("dem2gbp", {}, ("value",), 1974, None),
        ("nile", {}, ("value",), 100, "1871-01-01"),
        ("ehec_nrw_weekly", {}, ("cases",), 646, None),
        ("hsi_stooq", {}, ("Close",), 13268, "1969-11-24"),
        ("momo_deaths_by_age", {"column": "[0,1),[85,Inf)"}, ("[0,1)", "[85,Inf)"), 782, "1994-01-03"),
        ("seatbelts", {"column": "front", "regressors": "KMS,9"}, ("front", "kms", "law"), 192, None),
    ],
)
def test_series(read, name, options, columns, rows, first_time):
    read(path=shared(f"series/{name}.csv"), **options)
    assert (read.layout.columns, len(read.rows), read.times and read.times[0]) == (columns, rows, first_time)


def test_a_long_file_needs_by(read):
    path = shared("vendors/long_gafa.csv")
    with pytest.raises(DataError, match="--by"):
        read(path=path)
    with read.panel(path, by="symbol") as panel:
        (block,) = panel.blocks()
    assert {name: len(rows) for name, rows in block.items()} == {"AAPL": 1258, "AMZN": 1258, "FB": 1231}


def test_inspect_sorts_a_piped_file_and_reports_it():
    done = seqmon("inspect", "-", "--format", "json", stdin="Date,Close\n2020-01-03,3\n2020-01-02,null\n2020-01-01,1\n")
    wanted = {"column": "Close", "rows": 2, "skipped": 1, "first_time": "2020-01-01", "last_value": 3}
    assert wanted.items() <= json.loads(done.stdout).items()
    assert "skipped 1 row" in done.stderr


def test_inspect_keeps_names_as_text():
    assert "\\x1b[31m" in seqmon("inspect", "-", stdin="\x1b[31m\n1\n").stdout
    assert "\n'=cmd()," in seqmon("inspect", "-", "--format", "csv", stdin="=cmd()\n1\n").stdout


def test_reading_imports_nothing_heavy(sp500_csv, sp500_prices, tmp_path):
    sp500_prices.tz_localize("America/New_York").to_frame().to_parquet(tmp_path / "prices.parquet")
    script = (
        "import sys; from seqmon.input import read_series; from seqmon.options import InputOptions\n"
        "print([len(read_series(path, InputOptions(), warn=print, note=print).rows) for path in sys.argv[1:]])\n"
        "print({'pandas', 'scipy', 'numba', 'rich'} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, sp500_csv, tmp_path / "prices.parquet"], text=True)
    assert printed == "[5031, 5031]\nset()\n"
