"""Warnings of frozen prices, splits and absent periods."""

import warnings

import numpy as np
import pandas as pd
import pytest
from support import shared

import seqmon
from seqmon.clock import Clock
from seqmon.data_checks import DataCheck, NewRows

DAYS = pd.bdate_range("2020-01-01", periods=360)
PRICES = pd.Series(100 * np.exp(np.random.default_rng(3).normal(0, 0.01, 360).cumsum()), DAYS).round(2)
COUNTS = np.random.default_rng(4).poisson(20, 400)
QUIET = {"calibration": "asymptotic", "level": 1e-9, "params": "mu"}


def reviewed(series, transform="log-return"):
    clock = Clock("local" if series.index.hour.any() else "date")
    values = series.to_numpy(float)[:, None]
    return DataCheck().review(transform, NewRows.first(values, series.index.as_unit("us").asi8, clock))


def day_by_day(series, path, **options):
    """The warnings of the rows from the 300th on, each taken by a monitor that was saved after the one before."""
    seqmon.fit(series[:300], model="normal", **QUIET, **options).save(path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for row in range(300, 330):
            monitor = seqmon.load(path)
            monitor.run(series[row : row + 1])
            monitor.save(path)
    return [str(each.message) for each in caught]


def changed(rows, factor=None):
    prices = PRICES.copy()
    prices.iloc[rows] = prices.iloc[rows.start] if factor is None else prices.iloc[rows] * factor
    return prices


@pytest.mark.filterwarnings("ignore::seqmon.SeqmonWarning")
@pytest.mark.parametrize(
    ("prices", "words"),
    [
        (changed(slice(310, 325)), "frozen"),
        (changed(slice(310, None), 1 / 2), "2:1 split"),
        (changed(slice(310, None), 1 / 3.1), "3:1 split"),
        (changed(slice(310, None), 2), "1:2 reverse split"),
        (changed(slice(310, 311), -1), "--transform diff"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_one_dated_warning_whether_prices_come_at_once_or_one_a_day(tmp_path, prices, words):
    (warning,) = reviewed(prices)
    assert words in warning and f"{DAYS[310]:%Y-%m-%d}" in warning
    assert day_by_day(prices, tmp_path / "monitor.json", transform="log-return") == [warning]


def test_crashes_pennies_and_sticky_prices_are_no_faults():
    pennies = pd.Series(np.random.default_rng(0).choice([0.01, 0.02, 0.03], 360), DAYS)
    for prices in (PRICES, changed(slice(310, None), 0.65), changed(slice(310, 314)), pennies, (PRICES / 5).round()):
        assert reviewed(prices) == []


@pytest.mark.parametrize("name", ["sp500", "dax", "ko", "xom", "ge", "bitcoin"])
def test_real_markets_draw_no_warning(name):
    assert reviewed(pd.read_csv(shared(f"markets/{name}.csv"), index_col="date", parse_dates=True)["close"]) == []


@pytest.mark.filterwarnings("ignore::seqmon.SeqmonWarning")
@pytest.mark.parametrize("frequency", ["h", "D", "B", "W", "MS"])
def test_absent_periods_in_regular_counts(tmp_path, frequency):
    counts = pd.Series(COUNTS, pd.date_range("1990-01-01", periods=400, freq=frequency))
    assert reviewed(counts, "none") == []
    with_gap = counts.drop(counts.index[[311, 312]])
    (warning,) = reviewed(with_gap, "none")
    assert f"2 period(s) between {counts.index[310]:%Y-%m-%d}" in warning
    assert day_by_day(with_gap, tmp_path / "monitor.json") == [warning]
    assert reviewed(with_gap + 0.5, "none") == []


def test_nights_and_a_53rd_week_are_not_absent():
    office_hours = pd.date_range("2020-01-01", periods=400, freq="bh")
    weeks = pd.date_range("2009-01-05", periods=400, freq="7D")
    for times in (office_hours, weeks[weeks.isocalendar().week < 53]):
        assert reviewed(pd.Series(COUNTS[: len(times)], times), "none") == []


def test_a_spread_that_crosses_zero_is_pointed_to_differences():
    with pytest.warns(seqmon.SeqmonWarning) as caught:
        seqmon.fit(PRICES - PRICES.median(), calibration="asymptotic")
    assert any("crosses zero" in str(each.message) and "--transform diff" in str(each.message) for each in caught)


def test_a_long_stream_never_runs_out_of_warnings():
    check = DataCheck()
    flood = np.tile([[100.0], [1.0]], (50, 1))
    rare = np.vstack([np.ones((200, 1)), [[100.0]]])
    assert len(check.review("log-return", NewRows.first(flood, None, None))) == 10
    assert all(check.review("log-return", NewRows.first(rare, None, None)) for _ in range(30))
