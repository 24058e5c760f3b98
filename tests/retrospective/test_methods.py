import numpy as np
import pytest
from scipy import stats

import seqmon
from seqmon.models.registry import MODELS
from seqmon.options import ModelOptions
from seqmon.studies.scenario import simulated_model

pytestmark = pytest.mark.filterwarnings("ignore::seqmon.SeqmonWarning")


def noise(rows, seed=0):
    return np.random.default_rng(seed).normal(size=rows)


def bridge(values):
    return np.cumsum(values - values.mean()) / values.std() / np.sqrt(len(values))


def test_for_a_normal_mean_the_score_test_is_the_classical_cusum():
    values = noise(200) + 0.3 * (np.arange(200) >= 120)
    result, classical = seqmon.test(values, "normal", alpha=0, params="mu"), np.abs(bridge(values))
    assert (result.statistic, result.change_row) == (pytest.approx(classical.max() ** 2), classical.argmax() + 1)
    assert result.pvalue == pytest.approx(stats.kstwobign.sf(classical.max()))


def test_the_residual_test_is_the_cusum_of_squares_and_is_not_squared():
    values = noise(200, 1)
    result, classical = seqmon.test(values, "normal", alpha=0, method="residual"), bridge((values - values.mean()) ** 2)
    assert result.statistic == pytest.approx(np.abs(classical).max())
    assert result.pvalue == pytest.approx(stats.kstwobign.sf(result.statistic))


def test_the_estimates_test_matches_closed_form_recursive_estimates():
    values = np.random.default_rng(2).exponential(size=300)
    k = np.arange(1, 301)
    rates = k / np.cumsum(values)
    path = k**2 / 300 * (rates - rates[-1]) ** 2 / (rates[-1] ** 4 * values.var())
    result = seqmon.test(values, "exponential", alpha=0, method="estimates", covariance="iid", smallest_k=25)
    assert result.smallest_k == 25 and not result.path[:24].any()
    np.testing.assert_allclose(result.path[24:], path[24:], atol=1e-6)


def test_the_estimates_test_allows_for_dependence_by_default():
    smooth = [np.convolve(noise(303, seed), np.ones(4), "valid") for seed in range(40)]
    found = {
        how: np.mean(
            [seqmon.test(each, "normal", method="estimates", params="mu", covariance=how).found for each in smooth]
        )
        for how in (None, "iid")
    }
    assert found[None] <= 0.15 and found["iid"] >= 0.4


def test_with_outliers_only_the_robust_test_finds_a_variance_change():
    found = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        values = rng.normal(size=1000) * np.repeat([1, 1.5**0.5], 500)
        values += 10 * np.sign(values) * (rng.random(1000) < 0.03)
        found.append([each.found for each in seqmon.test(values, "normal", alpha=[0, 0.2]).results])
    plain, robust = np.mean(found, axis=0)
    assert plain < 0.2 and robust > 0.8


@pytest.mark.parametrize("method", ["score", "estimates"])
def test_segmentation_recovers_three_planted_changes(method):
    values = np.repeat([0, 2, 2, -1], 250) + noise(1000) * np.repeat([1, 1, 3, 1], 250)
    result = seqmon.test(values, "normal", segment=True, method=method)
    assert [change["change_row"] for change in result.changes] == pytest.approx([250, 500, 750], abs=25)
    assert [part["params"]["sigma"] for part in result.segments] == pytest.approx([1, 1, 3, 1], rel=0.2)
    assert [part["first_row"] for part in result.segments[1:]] == [
        part["last_row"] + 1 for part in result.segments[:-1]
    ]


def test_no_segment_is_shorter_than_the_minimum():
    values = noise(400) + 3 * (np.arange(400) < 30)
    result = seqmon.test(values, "normal", alpha=0, segment=True, min_length=80)
    assert result.found and min(part["last_row"] - part["first_row"] + 1 for part in result.segments) >= 80


@pytest.mark.parametrize("name", MODELS)
def test_every_model_can_be_tested_by_every_method_that_applies(name):
    model = simulated_model(ModelOptions(name))
    data = model.sample(model.example_theta(), 260, np.random.default_rng(0))
    values, extra = (data[:, 0], {"regressors": data[:, 1:]}) if name == "regression" else (data, {})
    for method in ("score", "estimates", "residual"):
        result = seqmon.test(values, name, method=method, smallest_k=230, **extra)
        assert 1e-4 < result.pvalue <= 1 and 0 < result.change_row < 260


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "residual", "params": "mu"}, "no parameters to choose"),
        ({"holdout": 10}, "add --select-alpha"),
        ({"select_alpha": True, "holdout": 100}, "leave some on each side"),
        ({"model": "sv", "alpha": [0, 0.2]}, "no alpha to vary"),
    ],
)
def test_options_that_do_not_fit_are_explained(options, message):
    with pytest.raises(seqmon.SeqmonError, match=message):
        seqmon.test(noise(100), **{"model": "normal", **options})
