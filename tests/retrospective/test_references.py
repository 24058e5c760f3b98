"""Real data, against an independent prototype's figures."""

import json

import pandas as pd
import pytest
from support import seqmon as command
from support import shared

import seqmon

pytestmark = pytest.mark.filterwarnings("ignore::seqmon.SeqmonWarning")

ALPHAS = [0, 0.1, 0.2, 0.3, 0.5]


@pytest.fixture(scope="module")
def hang_seng():
    return pd.read_csv(shared("series/hsi_stooq.csv"), index_col=0, parse_dates=True)["Close"]


def test_the_sp500_history_is_stable(sp500_prices):
    result = seqmon.test(sp500_prices["2000":"2001"], preset="published", alpha=ALPHAS)
    assert [each.statistic for each in result.results] == pytest.approx([1.56, 1.27, 1.39, 1.48, 1.65], abs=0.01)
    assert not result.found and result.remark is None


@pytest.mark.parametrize(
    ("alpha", "k", "statistic", "row"),
    [(0, 546, 3.51, 667), (0.1, 540, 3.13, 667), (0.2, 539, 2.79, 667), (0.3, 539, 2.53, 667), (0.5, 538, 2.23, 714)],
)
def test_the_sp500_up_to_each_alarm(sp500_prices, alpha, k, statistic, row):
    result = seqmon.test(sp500_prices["2000":][: 500 + k], preset="published", alpha=alpha)
    assert (result.statistic, result.change_row) == (pytest.approx(statistic, abs=0.01), row)


def test_the_crash_of_1987_hides_a_change_from_the_plain_test(hang_seng):
    result = seqmon.test(hang_seng["1985-12-31":"1989-12-29"], preset="published", alpha=ALPHAS)
    assert [each.statistic for each in result.results] == pytest.approx([0.704, 3.273, 3.926, 4.173, 4.347], abs=0.01)
    assert [each.change_row for each in result.results[1:]] == [576, 576, 576, 569]
    assert result.found and result.alpha == 0.2 and "Outliers are the likely cause" in result.remark


def test_forecasts_choose_the_alpha_that_song_and_kang_chose(hang_seng):
    prices = hang_seng["1985-12-31":"1990-04-30"]
    result = seqmon.test(prices, preset="published", alpha=ALPHAS, select_alpha=True, holdout_start="1990")
    assert (result.n, result.alpha, result.ranking) == (987, 0.1, [0.1, 0.2, 0.3, 0.5, 0])


def test_the_nile_fell_after_1898():
    done = command("test", shared("series/nile.csv"), "--model", "normal", "--params", "mu", "--format", "json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["change_row"], result["change_time"]) == (3, 28, "1898-01-01")
    assert result["changes"][0]["summary"].startswith("mean fell from 1100 to 850")
