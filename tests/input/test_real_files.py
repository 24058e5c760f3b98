import csv
import json
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from support import SHARED_DATA, seqmon, shared

from seqmon.errors import DataError
from seqmon.input import Layout, summarise
from seqmon.options import InputOptions, build


def listed(name, folder):
    """The rows of a list of files, with each file's path and its flags as options."""
    if not (SHARED_DATA / name).exists():
        return [pytest.param(None, None, None, marks=pytest.mark.skip(f"real data not present: ../shared/data/{name}"))]
    with open(SHARED_DATA / name, encoding="utf-8") as listing:
        rows = list(csv.DictReader(listing))
    cases = []
    for row in rows:
        flags = row["flags"].split()
        options = {flag[2:].replace("-", "_"): value for flag, value in zip(flags[::2], flags[1::2], strict=True)}
        cases.append(pytest.param(SHARED_DATA / folder / row["file"], options, row, id=f"{row['file']} {row['flags']}"))
    return cases


VENDORS = listed("vendors-expected.csv", "vendors")
REMEDIES = {"grafana_long.csv": "--by Series", "long_daily.csv": "--by symbol", "hive_by_date": "no column 'nonsense'"}


@pytest.mark.parametrize(("path", "options", "expected"), VENDORS + listed("forms/expected.csv", "forms"))
def test_each_listed_file_gives_its_listed_result(path, options, expected):
    warnings = []
    inspect = partial(summarise, path, build(InputOptions, options), warn=warnings.append, note=print)
    if expected["rows"] == "refuse":
        with pytest.raises(DataError, match=REMEDIES[path.name]):
            inspect()
        return
    found = inspect()
    assert found["rows"] == int(expected["rows"])
    for end in ("first", "last"):
        time = found[f"{end}_time"]
        assert time[:10] == expected[f"{end}_date"] if f"{end}_date" in expected else time == expected[f"{end}_time"]
        assert found[f"{end}_value"] == float(expected[f"{end}_value"])
    assert len(warnings) == path.name.startswith("cryptodatadownload")  # It has a date twice.


@pytest.mark.parametrize(("path", "options", "expected"), VENDORS)
def test_a_saved_layout_replaces_the_flags_and_the_sniffing(read, monkeypatch, path, options, expected):
    rows = read(path=path, **options).rows
    layout = read.layout
    monkeypatch.setattr("seqmon.input.csv.sniffing.sniff", None)
    read(path=path, layout=Layout.from_dict(json.loads(json.dumps(layout.to_dict()))))
    assert read.layout == layout
    for part in ("values", "times", "lines"):
        assert np.array_equal(getattr(read.rows, part), getattr(rows, part))


@pytest.mark.parametrize(
    ("name", "options", "columns", "rows", "first_time"),
    [
        ("dem2gbp", {}, ("value",), 1974, None),
        ("nile", {}, ("value",), 100, "1871-01-01"),
        ("ehec_nrw_weekly", {}, ("cases",), 646, "2001-01-01"),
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


def test_inspect_lists_the_series_of_a_long_or_wide_table_and_fails_if_one_does():
    done = seqmon("inspect", "-", "--by", "name", "--format", "json", stdin="name,x\nA,1\nB,oops\nA,2\nA,3\n")
    sound, broken = sorted(json.loads(done.stdout)["series"], key=lambda each: each["series"])
    assert (done.returncode, sound["rows"], sound["last_value"]) == (1, 3, 3)
    assert "line 3: 'oops'" in broken["error"] and broken["error"] in done.stderr
    done = seqmon("inspect", "-", "--each-column", "--format", "csv", stdin="Date,a,b\n2020-01-02,5,\n2020-01-03,2,4\n")
    assert [row[:4] for row in csv.reader(done.stdout.splitlines())][1:] == [["a", "a", "2", "0"], ["b", "b", "1", "1"]]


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
