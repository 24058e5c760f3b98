"""What the Python interface makes of arrays, pandas objects and config files."""

import numpy as np
import pandas as pd
import pytest

import seqmon

pytestmark = pytest.mark.filterwarnings("ignore::seqmon.SeqmonWarning")

QUICK = {"model": "normal", "calibration": "asymptotic", "level": 1e-6}
NOISE = np.random.default_rng(0).normal(size=300)
DAYS = pd.date_range("2020-01-01", periods=300)


def path_of(series, parts, **options):
    monitor = seqmon.fit(series[:200], **QUICK, **options)
    return np.concatenate([monitor.run(series[part]).detector for part in parts]).tolist()


@pytest.mark.parametrize("zone", [None, "America/New_York", "Asia/Tokyo"])
@pytest.mark.parametrize(
    "parts",
    [
        [slice(0, 250), slice(0, 250), slice(0, 300)],
        [slice(199, 250), slice(249, 300)],
        [slice(row, row + 1) for row in range(200, 300)],
    ],
    ids=["from the start", "from the last row", "row by row"],
)
def test_each_hourly_row_counts_once(zone, parts):
    series = pd.Series(NOISE, pd.date_range("2020-01-01", periods=300, freq="h", tz=zone))
    assert path_of(series, parts) == pytest.approx(path_of(series.to_numpy(), [slice(200, 300)]))


@pytest.mark.parametrize("parts", [[slice(200, 250), slice(250, 300)], [slice(0, 250), slice(0, 300)]])
def test_ticks_that_share_a_time_count_once_wherever_they_are_cut(parts):
    series = pd.Series(NOISE, pd.date_range("2020-01-01", periods=100, freq="s").repeat(3))
    assert path_of(series, parts) == pytest.approx(path_of(series.to_numpy(), [slice(200, 300)]))


def test_old_prices_do_not_become_the_base_of_the_next_return():
    prices, new = pd.Series(100 * np.exp(NOISE.cumsum() / 100), DAYS), slice(200, 300)
    assert path_of(prices, [slice(0, 50), new], transform="log-return") == path_of(
        prices, [new], transform="log-return"
    )


def test_the_regressors_of_one_row_are_taken_by_name():
    frame = pd.DataFrame({"y": NOISE, "a": NOISE[::-1], "b": np.arange(300) % 3})
    options = QUICK | {"model": "regression", "column": "y", "regressors": ["a", "b"]}
    monitor, twin = (seqmon.fit(frame[:200], **options) for _ in range(2))
    assert monitor.update(frame["y"][200], frame.loc[200, ["b", "a"]]) == twin.update(frame.loc[200])


def test_masked_values_are_missing():
    masked = np.ma.masked_equal([*NOISE, -9999], -9999)
    assert seqmon.fit(masked, **QUICK).n == 300


def test_an_index_of_date_objects_gives_times():
    monitor = seqmon.fit(pd.Series(NOISE, DAYS.date), end="2020-01-31", **QUICK)
    assert monitor.n == 31


@pytest.mark.parametrize(
    "values",
    [DAYS.to_numpy(), pd.Series(DAYS.tz_localize("UTC")), [10**400] * 50],
    ids=["array", "series", "huge"],
)
def test_dates_and_unrepresentable_numbers_are_refused_as_values(values):
    with pytest.raises(seqmon.DataError, match=r"must be numbers|not finite"):
        seqmon.fit(values, **QUICK)


def test_a_column_may_have_a_number_for_its_label_and_regressors_may_be_empty():
    frame = pd.DataFrame({0: NOISE + 10, 1: NOISE})
    assert seqmon.fit(frame, column=1, regressors=[], **QUICK).params == seqmon.fit(NOISE, **QUICK).params


def test_a_config_is_read_as_the_command_reads_it(tmp_path):
    config = tmp_path / "config.toml"
    config.write_text('state = "state.json"\n[defaults]\nhorizon = 7\n')
    assert seqmon.fit(NOISE, config=config, **QUICK).horizon == 7
    config.write_text("horizn = 7\n")
    with pytest.raises(seqmon.UsageError, match="did you mean 'horizon'"):
        seqmon.fit(NOISE, config=config, **QUICK)
