"""Python reads a frame as the command reads a file, and honours or refuses each option."""

import doctest
import inspect
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import seqmon

pytestmark = pytest.mark.filterwarnings("ignore::seqmon.SeqmonWarning")

QUICK = {"model": "normal", "calibration": "asymptotic", "level": 1e-6}
NOISE = np.random.default_rng(0).normal(size=300)
DAYS = pd.date_range("2020-01-01", periods=300)


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("saved", [False, True])
def test_the_time_column_and_its_format_are_remembered(kind, saved, tmp_path):
    frame = kind({"when": list(DAYS.strftime("%Y|%d|%m")), "y": NOISE})
    monitor = seqmon.fit(frame[:200], time_column="when", date_format="%Y|%d|%m", **QUICK)
    if saved:
        monitor.save(tmp_path / "m.json")
        monitor = seqmon.load(tmp_path / "m.json")
    assert monitor.run(frame).to_frame()["time"].tolist() == list(DAYS[200:])


def test_a_repeated_date_counts_once_and_the_adjusted_close_is_taken(tmp_path):
    frame = pd.DataFrame({"Date": DAYS, "Close": NOISE + 50, "Adjusted Close": NOISE + 10})
    frame = pd.concat([frame[:100], frame[99:]])
    frame.to_csv(tmp_path / "x.csv", index=False)
    from_frame, from_file = (seqmon.fit(source, **QUICK) for source in (frame, tmp_path / "x.csv"))
    assert from_frame.n == from_file.n == 300 and from_frame.params == pytest.approx(from_file.params)
    assert from_frame.params["mu"] == pytest.approx(10, abs=0.2)
    assert seqmon.read(tmp_path / "x.csv").tolist() == pytest.approx(NOISE + 10)


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (seqmon.fit, {"sep": ";"}),
        (seqmon.fit, {"by": "name"}),
        (seqmon.fit, {"state": "s.json"}),
        (seqmon.read, {"transform": "diff"}),
        (seqmon.read, {"model": "normal"}),
        (seqmon.watch, {"format": "csv"}),
        (seqmon.watch, {"metrics": print}),
    ],
)
def test_an_option_that_cannot_be_honoured_is_refused(function, options):
    with pytest.raises(seqmon.UsageError, match=next(iter(options))):
        function(NOISE, **options)


def test_a_watch_of_many_paths_isolates_a_failure_and_of_one_raises_it(tmp_path):
    pd.Series(NOISE, DAYS, name="y").to_csv(tmp_path / "a.csv")
    with pytest.warns(seqmon.SeqmonWarning, match="gone"):
        result = seqmon.watch([tmp_path / "a.csv", tmp_path / "gone.csv"], history=200, **QUICK)
    assert [each["status"] for each in result.series] == ["calm", "failed"] and result.exit_code == 1
    assert result.to_frame()["series"].tolist() == ["a"] * 100
    assert "a, " in result.plot(tmp_path / "a.png").subfigs[0].get_suptitle() and (tmp_path / "a.png").exists()
    with pytest.raises(seqmon.FileError, match="gone"):
        seqmon.watch(tmp_path / "gone.csv", history=200, **QUICK)


def test_a_monitor_can_be_pickled_as_it_goes():
    monitor = seqmon.fit(NOISE[:200], "normal")
    monitor.update(0.5)
    assert pickle.loads(pickle.dumps(monitor)).update(1.0) == monitor.update(1.0)


@pytest.mark.parametrize("name", [name for name in seqmon.__all__ if not name.endswith(("Error", "Warning"))])
def test_every_public_name_has_an_example_that_runs(name):
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(getattr(seqmon, name), name, module=False, globs={}):
        runner.run(example)
    assert runner.tries and not runner.failures


def test_help_lists_the_options():
    assert all(f"\n{name}" in inspect.getdoc(seqmon.fit) for name in ("level", "horizon", "alpha", "time_column"))
