"""A last close that is provisional, and corrected the next day."""

import numpy as np
import pytest


@pytest.mark.parametrize("times", ["dates", "none"])
@pytest.mark.parametrize("state", ["s.json", "s.db"])
def test_daily_corrections_give_the_watch_of_the_final_prices_in_silence(fit, watch, series, times, state):
    series.times = series.times if times == "dates" else None
    expected = fit(series, "--level", 1e-6) and watch("prices.csv").path
    final = series.values
    rng = np.random.default_rng(0)
    for stop in range(302, 330):
        series.values = final.copy()
        series.values[stop - 1] *= 1 + rng.normal() / 100
        series.write(stop)
        done = watch("prices.csv", "--state", state, "-q")
        assert (done.code, done.err) == (0, "")
    series.values = final
    series.write(335)
    assert watch("prices.csv", "--state", state).path == expected[29:35]


def test_a_correction_can_raise_the_alarm(watch, daily, prices):
    whole = watch("prices.csv")
    (alarm,) = whole.events("alarm")
    last = prices.HISTORY + alarm["k"] - 1
    final = prices.values.copy()
    prices.values[last] = prices.values[last - 1]
    prices.write(last + 1)
    assert daily().code == 0
    prices.values = final
    prices.write(last + 1)
    done = daily()
    assert (done.code, done.path) == (3, whole.path[-1:]) and done.events("alarm")[0]["k"] == alarm["k"]


def test_a_split_is_absorbed_when_the_row_before_is_piped_too(watch, daily, prices):
    expected = watch("prices.csv").path
    prices.write(310)
    daily()
    prices.values = prices.values / 2
    assert watch("-", "--state", "s.json", stdin="".join(prices.lines(309, 311))).path == expected[10:11]
