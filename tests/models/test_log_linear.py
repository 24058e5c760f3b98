"""Negative binomial and Poisson counts with a moving mean, against scipy and statsmodels."""

import numpy as np
import pytest
from scipy import stats

import seqmon
from seqmon.models.count_scores import normal_scores
from seqmon.models.fitting import fit_model
from seqmon.models.registry import create_model
from seqmon.options import ModelOptions

pytestmark = pytest.mark.filterwarnings("ignore::seqmon.SeqmonWarning", "error::RuntimeWarning")


def model(name="negative-binomial", columns=("y",), **options):
    return create_model(ModelOptions(name, **options), columns)


@pytest.mark.parametrize(
    ("mean", "dispersion"), [(0.01, 0), (0.3, 0), (0.3, 2), (3, 0.2), (40, 1), (50, 0), (1e4, 0.01), (1e7, 0)]
)
def test_a_normal_score_is_the_normals_mean_over_the_counts_interval(mean, dispersion):
    law = stats.nbinom(1 / dispersion, 1 / (1 + dispersion * mean)) if dispersion else stats.poisson(mean)
    counts = np.unique(law.ppf([1e-6, 0.01, 0.3, 0.5, 0.9, 0.999, 1 - 1e-7]))
    exact = stats.truncnorm.mean(stats.norm.ppf(law.cdf(counts - 1)), stats.norm.isf(law.sf(counts)))
    assert normal_scores(counts, np.full(len(counts), mean), dispersion) == pytest.approx(exact, abs=0.03)


def test_normal_scores_keep_rising_however_far_a_count_is():
    counts = np.array([0, 1, 2, 10, 85, 1e4, 1e15, 1e50])
    for mean in (1e-7, 3.0, 1e14):
        scores = normal_scores(counts, np.full(len(counts), mean), 0.2)
        assert np.isfinite(scores).all() and (np.diff(scores) > 0).all()


@pytest.mark.parametrize("name", ["poisson", "negative-binomial"])
def test_without_robustness_the_effects_are_those_of_statsmodels(name):
    api = pytest.importorskip("statsmodels.api")
    counts = model(name, ("y", "x1", "x2"), alpha=0.0)
    data = counts.sample(counts.example_theta(), 1500, np.random.default_rng(0))
    data[:, 1] = 50 + 10 * data[:, 1]
    theta = fit_model(counts, data).user_theta
    family = api.families.Poisson() if name == "poisson" else api.families.NegativeBinomial(alpha=theta[-1])
    reference = api.GLM(data[:, 0], api.add_constant(data[:, 1:]), family=family).fit()
    assert theta[:3] == pytest.approx(reference.params, rel=1e-5)


def test_dependence_on_the_last_count_is_recovered():
    counts = model(order=(1,))
    data = counts.sample(np.array([1.0, 0.5, 0.1]), 5000, np.random.default_rng(1))
    assert fit_model(counts, data).theta == pytest.approx([1.0, 0.5, 0.1], abs=0.06)


def test_outbreaks_raise_neither_the_mean_nor_the_dispersion():
    data = model().sample(np.array([5.0, 0.2]), 260, np.random.default_rng(2))
    clean = fit_model(model(), data).theta
    data[100:110, 0] = data[200:210, 0] = [30, 45, 85, 110, 90, 60, 50, 40, 35, 30]
    assert fit_model(model(), data).theta == pytest.approx(clean, rel=0.15)
    assert fit_model(model(alpha=0.0), data).theta[0] > 1.5 * clean[0]


def test_a_regressor_need_not_be_a_count_but_must_move():
    rng = np.random.default_rng(3)
    counts = rng.poisson(5, 200)
    assert list(seqmon.fit(counts, model="poisson", regressors=rng.normal(size=200)).params) == ["const", "x1"]
    with pytest.raises(seqmon.DataError, match="x1 is constant"):
        seqmon.fit(counts, model="poisson", regressors=np.ones(200))
