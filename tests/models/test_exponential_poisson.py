"""The exponential and Poisson models, against scipy's densities, brute-force sums and quadrature."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from seqmon.errors import DataError, RowError
from seqmon.models.fitting import fit_model, series_scores, standard_errors
from seqmon.models.registry import create_model
from seqmon.models.sampling import sampling_of
from seqmon.options import ModelOptions


def model(name, alpha=0.2):
    return create_model(ModelOptions(model=name, alpha=alpha), ["y"])


def counts_around(mean):
    reach = 12 * np.sqrt(mean) + 30
    return np.arange(max(0, np.floor(mean - reach)), mean + reach)


def minimum(function, low, high):
    return optimize.minimize_scalar(function, bounds=(low, high), options={"xatol": 1e-9}).x


@pytest.mark.parametrize("alpha", [0.1, 0.5, 1.0])
def test_exponential_fit_minimises_the_divergence(alpha):
    data = np.random.default_rng(0).exponential(4, (200, 1))
    data[:10] = 300

    def divergence(rate):
        mass = integrate.quad(lambda x: (rate * np.exp(-rate * x)) ** (1 + alpha), 0, np.inf)[0]
        return mass - (1 + 1 / alpha) * np.mean(stats.expon.pdf(data, scale=1 / rate) ** alpha)

    found = fit_model(model("exponential", alpha), data).params["rate"]
    assert found == pytest.approx(minimum(divergence, 0.1, 1), rel=1e-5)


@pytest.mark.parametrize("alpha", [0.1, 1.0])
@pytest.mark.parametrize("mean", [0.2, 6, 64, 5000])
def test_poisson_fit_minimises_the_divergence(mean, alpha):
    data = np.random.default_rng(0).poisson(mean, (200, 1)).astype(float)
    data[:10] = 10 * mean + 50

    def divergence(value):
        mass = np.sum(stats.poisson.pmf(counts_around(mean), value) ** (1 + alpha))
        return mass - (1 + 1 / alpha) * np.mean(stats.poisson.pmf(data, value) ** alpha)

    expected = minimum(divergence, max(0.01, mean - np.sqrt(mean)), mean + np.sqrt(mean))
    assert fit_model(model("poisson", alpha), data).params["lambda"] == pytest.approx(expected, rel=1e-5)


def test_alpha_zero_gives_the_textbook_estimates():
    data = np.random.default_rng(0).poisson(7, (100, 1)).astype(float)
    fit = fit_model(model("poisson", 0), data)
    assert fit.params["lambda"] == pytest.approx(data.mean())
    assert standard_errors(fit, data, long_run=False)["lambda"] == pytest.approx(data.std() / 10)
    assert fit_model(model("exponential", 0), data).params["rate"] == pytest.approx(1 / data.mean())


@given(st.floats(-3, 4), st.floats(0, 1))
def test_poisson_scores_have_mean_zero(log_mean, alpha):
    mean = 10.0**log_mean
    counts = counts_around(mean)
    scores = series_scores(model("poisson", alpha), np.array([mean]), counts[:, None])[0]
    chances = stats.poisson.pmf(counts, mean)
    assert abs(chances @ scores) < 1e-8 * np.sqrt(chances @ scores**2)


def test_at_a_mean_of_a_billion_poisson_scores_are_those_of_the_normal_limit():
    mean, alpha = 1e9, 0.5
    excess = np.array([-60_000.0, -1000, 20_000, 90_000])
    expected = -(1 + alpha) * stats.norm.pdf(excess, scale=np.sqrt(mean)) ** alpha * excess / mean
    scores = series_scores(model("poisson", alpha), np.array([mean]), mean + excess[:, None])[0]
    assert scores == pytest.approx(expected, rel=1e-3, abs=0)
    data = np.random.default_rng(0).poisson(mean, (400, 1)).astype(float)
    assert fit_model(model("poisson", alpha), data).params["lambda"] == pytest.approx(mean, abs=6000)


@pytest.mark.parametrize(("name", "value"), [("poisson", -1), ("poisson", 2.5), ("exponential", -0.1)])
def test_an_impossible_value_is_named_with_its_row(name, value):
    data = np.arange(30.0)[:, None]
    data[17] = value
    with pytest.raises(RowError, match=f"row 18: y is {value}"):
        fit_model(model(name), data)


@pytest.mark.parametrize("name", ["poisson", "exponential"])
def test_mostly_zeros_are_refused_by_the_robust_fit(name):
    data = np.zeros((100, 1))
    data[::10, 0] = np.arange(20, 30)
    with pytest.raises(DataError, match="90 of the 100 values of y in the history are 0"):
        fit_model(model(name), data)


def test_far_overdispersed_counts_are_refused_but_a_change_of_mean_is_not():
    rng = np.random.default_rng(0)
    with pytest.raises(DataError, match="times that of Poisson"):
        fit_model(model("poisson"), np.round(rng.normal(1e6, 1e5, (200, 1))))
    stepped = rng.poisson(np.repeat([1000, 5000], [120, 80])).astype(float)[:, None]
    assert fit_model(model("poisson"), stepped).params["lambda"] == pytest.approx(1000, rel=0.02)


def test_the_poisson_sampler_keeps_overdispersion():
    rng, poisson = np.random.default_rng(0), model("poisson")
    history = rng.negative_binomial(5, 1 / 3, (300, 1)).astype(float)
    theta = fit_model(poisson, history).theta
    series = sampling_of(poisson).sampler(theta, history)(theta, 100_000, rng)
    assert (series.mean(), series.var()) == pytest.approx((history.mean(), history.var()), rel=0.03)
