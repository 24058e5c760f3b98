import io
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import SEQMON, json_lines, seqmon

from seqmon.errors import UsageError
from seqmon.models.registry import MODELS
from seqmon.options import ModelOptions, build
from seqmon.options.scenario import ScenarioOptions
from seqmon.studies.scenario import Scenario, simulated_model


def series(rows=20_000, seed=0, **settings):
    model = simulated_model(build(ModelOptions, settings))
    return Scenario(model, build(ScenarioOptions, settings)).series(rows, [seed])


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("kind", ["additive", "substitutive"])
def test_every_model_simulates_data_that_it_accepts_even_with_outliers(name, kind):
    clean, dirty = series(2000, model=name), series(2000, model=name, outliers=0.1, outlier_kind=kind)
    simulated_model(ModelOptions(name)).check(dirty)
    assert (clean[:, 0] != dirty[:, 0]).mean() == pytest.approx(0.1, abs=0.025)
    assert not np.array_equal(clean, series(2000, seed=1, model=name))


def test_changes_come_after_their_rows_and_add_up():
    values = series(30, model="normal", theta="sigma=0.001", change="mu=5;sigma=0.002", change_at="10,20")[:, 0]
    np.testing.assert_array_equal(values.round(), np.repeat([0, 5, 5], 10))


def test_additive_outliers_push_away_from_zero_by_standard_deviations():
    garch = {"theta": [0.8, 0.2, 0.6]}
    clean, dirty = series(**garch), series(**garch, outliers=0.03, outlier_size=5)
    moved = clean != dirty
    np.testing.assert_allclose((dirty - clean)[moved], 10 * np.sign(clean[moved]))


def test_an_innovation_outlier_has_after_effects():
    ar = {"model": "ar", "theta": "const=0,phi1=0.5,sigma=1"}
    excess = (series(**ar, outliers=0.01, outlier_kind="innovation") - series(**ar))[:, 0]
    assert set(np.abs(excess[1:] - 0.5 * excess[:-1]).round(6)) == {0, 5}


@pytest.mark.parametrize(
    ("period", "expected"),
    [
        ({"outlier_period": "history"}, (0, 100)),
        ({"outlier_period": "monitoring"}, (100, 300)),
        ({"outlier_horizon": 50}, (0, 150)),
    ],
)
def test_outliers_keep_to_their_period(period, expected):
    values = series(300, model="normal", outliers=1, outlier_size=100, history=100, **period)
    assert np.flatnonzero(np.abs(values) > 50).tolist() == list(range(*expected))


def test_student_innovations_have_unit_variance():
    values = series(model="normal", innovations="t:5")[:, 0]
    assert stats.kstest(values, stats.t(5, scale=0.6**0.5).cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"theta": "rho=1"}, "no parameter 'rho'"),
        ({"theta": "0.1,0.2"}, "all 3 in order"),
        ({"theta": "beta1=0.99"}, "explode"),
        ({"change": "omega=1"}, "as many of each"),
        ({"outlier_period": "history"}, "add --history"),
        ({"model": "poisson", "innovations": "t:5"}, "no shocks"),
    ],
)
def test_scenarios_that_make_no_sense_are_explained(settings, message):
    with pytest.raises(UsageError, match=message):
        series(10, **settings)


def test_the_command_prints_the_series_as_csv_prices_or_json_lines():
    expected = series(50, seed=3)[:, 0]
    prices = pd.read_csv(
        io.StringIO(seqmon("simulate", "--rows", 50, "--seed", 3, "--prices", "--start", "2020-02-28").stdout)
    )
    np.testing.assert_allclose(100 * np.diff(np.log(prices["close"])), expected, atol=1e-9)
    assert prices["date"][:3].tolist() == ["2020-02-28", "2020-02-29", "2020-03-01"]
    rows = json_lines(seqmon("simulate", "--rows", 50, "--seed", 3, "--format", "jsonl").stdout)
    np.testing.assert_allclose([row["value"] for row in rows], expected, rtol=1e-12)


def test_an_endless_series_feeds_watch_until_its_alarm():
    pipeline = (
        f"{SEQMON} simulate --model normal --rows 0 --change-at 700 --change mu=2 "
        f"| {SEQMON} watch --model normal --history 500 --calibration asymptotic --quiet --format jsonl; "
        'echo "[${PIPESTATUS[0]}, ${PIPESTATUS[1]}]"'
    )
    done = subprocess.run(["bash", "-c", pipeline], capture_output=True, text=True, timeout=200)
    alarm, codes = json_lines(done.stdout)
    assert (codes, done.stderr) == ([141, 3], "")
    assert alarm["change_row"] == pytest.approx(700, abs=5)
