"""The larger a lasting change, the surer it is found and dated; lone outliers and stable series stay quiet."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, stats

import seqmon
from seqmon.models.registry import MODELS
from seqmon.numerics.ranks import rank_shares
from seqmon.numerics.running import running_median
from seqmon.options import ModelOptions
from seqmon.retrospective.stretches import stretch_apart
from seqmon.studies.scenario import simulated_model

pytestmark = pytest.mark.filterwarnings("ignore::seqmon.SeqmonWarning")


def noise(rows, seed=0):
    return np.random.default_rng(seed).normal(size=rows)


def counts(*parts):
    rng = np.random.default_rng(0)
    return np.concatenate([rng.poisson(mean, rows) for mean, rows in parts]).astype(float)


@pytest.mark.parametrize(("mean", "words"), [(0, "mean fell"), (150, "mean rose")])
@pytest.mark.parametrize("rows", [10, 80, 600])
def test_counts_that_vanish_or_triple(mean, words, rows):
    result = seqmon.test(counts((50, 420), (mean, rows)), "poisson")
    assert result.found and result.change_row == 420
    summary = result.changes[0]["summary"]
    assert summary.startswith(words)
    assert [float(each) for each in summary.split()[3:6:2]] == pytest.approx([50, mean], rel=0.1)
    assert result.statistic == result.path.max() > result.critical_value


@pytest.mark.parametrize("method", ["score", "estimates"])
@pytest.mark.parametrize("size", [3, 10, 1e3, 1e9])
def test_a_shift_of_any_size_in_the_last_tenth(size, method):
    result = seqmon.test(noise(300) + size * (np.arange(300) >= 270), "normal", method=method)
    assert result.pvalue < 1e-9 and abs(result.change_row - 270) <= (size == 3)


@pytest.mark.parametrize("name", [name for name in MODELS if name != "latent-bernoulli"])
def test_every_model_finds_and_dates_a_hundredfold_change(name):
    model = simulated_model(ModelOptions(name))
    data = model.sample(model.example_theta(), 400, np.random.default_rng(0))
    data[360:, 0] = 100 * (data[360:, 0] + (0 if model.is_volatility else 10))
    values, extra = (data[:, 0], {"regressors": data[:, 1:]}) if name == "regression" else (data, {})
    result = seqmon.test(values, name, **extra)
    assert result.pvalue < 1e-3 and abs(result.change_row - 360) <= 2


def test_a_persistent_series_does_not_pass_a_step_off_as_memory():
    model = simulated_model(ModelOptions("ar"))
    values = model.sample(np.array([0, 0.9, 1]), 400, np.random.default_rng(0))[:, 0]
    assert not seqmon.test(values, "ar").found
    assert seqmon.test(values + 50 * (np.arange(400) >= 200), "ar").changes[0]["change_row"] == 200


def test_an_outage_inside_the_series_has_two_ends():
    values = counts((50, 200), (0, 12), (50, 200))
    assert seqmon.test(values, "poisson").changes[0]["summary"].endswith(", for 12 observations")
    changes = seqmon.test(values, "poisson", segment=True).changes
    assert [each["change_row"] for each in changes[:2]] == [200, 212]
    long_segments = seqmon.test(counts((50, 200), (0, 12)), "poisson", segment=True, min_length=30).segments
    assert [part["last_row"] for part in long_segments] == [182, 212]


def test_fit_calls_such_a_history_unstable():
    values = counts((50, 420), (0, 80))
    found = seqmon.fit(values, "poisson", calibration="asymptotic").history_test
    assert (found["stable"], found["change_row"]) == (False, 420)


def test_the_published_preset_is_the_cusum_alone():
    values = noise(500) + 10 * (np.arange(500) >= 480)
    assert not seqmon.test(values, "normal", preset="published").found
    assert seqmon.fit(values, "normal", preset="published").history_test["stable"]


def test_params_keep_to_the_parameters_named():
    values = noise(500) + 10 * (np.arange(500) >= 480)
    assert seqmon.test(values, "normal", params="mu").found
    assert not seqmon.test(values, "normal", params="sigma").found


@pytest.mark.parametrize("rows", [[499], [497, 498, 499], [0, 1], [250, 251, 252, 253], range(7, 500, 30)])
def test_outliers_of_any_size_leave_the_cusum_as_it_is(rows):
    values = noise(500, 1)
    values[list(rows)] = 1e6
    assert seqmon.test(values, "normal").pvalue == seqmon.test(values, "normal", large_changes="ignored").pvalue


@pytest.mark.parametrize(("name", "theta"), [("normal", [0, 1]), ("poisson", [0.3]), ("ar", [0, 0.9, 1])])
def test_the_level_holds(name, theta):
    model = simulated_model(ModelOptions(name))
    samples = [model.sample(np.array(theta, float), 80, np.random.default_rng(seed)) for seed in range(200)]
    assert np.mean([seqmon.test(each, name).found for each in samples]) <= 0.075


def test_the_surprise_is_nearly_that_of_fishers_exact_test():
    values = noise(200) + 2.5 * (np.arange(200) >= 170)
    stretch, surprise = stretch_apart(values, values, rank_shares(values))
    length = stretch.stop - stretch.first
    held = np.count_nonzero(values[stretch.first :] >= np.sort(values)[-length])
    assert stretch.stop == 200 and 0 < held < length
    assert surprise == pytest.approx(-math.log(stats.hypergeom.sf(held - 1, 200, length, length)), abs=0.01)


@given(st.integers(0, 1000), st.sampled_from([3, 5, 21]))
def test_the_running_median_is_scipys_away_from_the_ends(seed, width):
    values = noise(40, seed)
    inner = slice(width // 2, -(width // 2))
    np.testing.assert_array_equal(running_median(values, width)[inner], ndimage.median_filter(values, width)[inner])
