import contextlib
import datetime
from dataclasses import fields

import pytest
from hypothesis import given
from hypothesis import strategies as st

from seqmon.clock import DAY, Clock, time_bound
from seqmon.errors import UsageError
from seqmon.options import InputOptions, ModelOptions, MonitorOptions, TestOptions, WatchOptions, build, layered
from seqmon.options.scenario import ScenarioOptions


def test_flag_text_toml_and_python_values_mean_the_same():
    assert build(ModelOptions, {"order": "2, 1", "alpha": "0.5"}) == build(
        ModelOptions, {"order": [2, 1], "alpha": 0.5}
    )
    assert build(InputOptions, {"start": datetime.date(2020, 1, 2), "column": 5}) == InputOptions(
        ("5",), start="2020-01-02"
    )


def test_flags_beat_the_config_and_both_beat_the_preset():
    settings = layered(
        {"preset": "published", "scale": "auto", "history": 5}, {"presample": "mean", "history-end": "2020"}
    )
    assert (settings["scale"], settings["presample"], settings["calibration"]) == ("auto", "mean", "asymptotic")
    assert settings["history_end"] == "2020" and "history" not in settings


@pytest.mark.parametrize(
    "setting",
    [{"level": 1}, {"level": "nan"}, {"gamma": 0.5}, {"horizon": 0}, {"horizon": 2.5}, {"seed": True}, {"signal": "x"}],
)
def test_a_bad_value_names_its_flag(setting):
    with pytest.raises(UsageError, match=f"--{next(iter(setting))} must be"):
        build(MonitorOptions, setting)


@pytest.mark.parametrize(("text", "seconds"), [("90m", 5400), ("1.5h", 5400), ("2 days", 172_800), (3, 259_200)])
def test_durations(text, seconds):
    assert build(WatchOptions, {"max_age": text}).max_age == seconds


ANYTHING = st.recursive(
    st.one_of(st.booleans(), st.integers(), st.floats(), st.text(max_size=8), st.dates()),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
)


@pytest.mark.parametrize(
    "group", [InputOptions, ModelOptions, MonitorOptions, TestOptions, WatchOptions, ScenarioOptions]
)
@given(value=ANYTHING)
def test_any_value_is_taken_or_is_a_usage_error(group, value):
    for each in fields(group):
        with contextlib.suppress(UsageError):
            assert isinstance(build(group, {each.name: value}), group)


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("2020", "2020-12-31T23:59:59.999999"),
        ("2020-02", "2020-02-29T23:59:59.999999"),
        ("2020-02-03T04:05+01:00", "2020-02-03T03:05:00"),
    ],
)
def test_an_end_includes_the_whole_period_that_it_names(text, last):
    assert Clock("local").text(time_bound(text, "--end", last=True)) == last


def test_a_date_runs_from_midnight_to_midnight():
    assert time_bound("1969-12-31", "--start", last=False) == -DAY
    assert time_bound("1969-12-31", "--end", last=True) == -1
    with pytest.raises(UsageError, match="--end must be a time"):
        time_bound("31/12/2020", "--end", last=True)
