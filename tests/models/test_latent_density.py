"""Pair densities against adaptive double integration, and their derivatives against finite differences."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize

from seqmon.models.latent.laws import BernoulliLaw, NormalLaw, PoissonLaw
from seqmon.models.latent.pairs import PairDensity, blocks
from seqmon.models.registry import create_model
from seqmon.numerics.covariance import jacobian
from seqmon.options import ModelOptions

LOG_LIKELIHOODS = {
    "sv": lambda x, u: -(math.log(2 * math.pi) + u + x * x * math.exp(min(-u, 300))) / 2,
    "latent-poisson": lambda x, u: x * u - math.exp(min(u, 300)) - math.lgamma(x + 1),
    "latent-bernoulli": lambda x, u: x * u - max(u, 0) - math.log1p(math.exp(-abs(u))),
}


def peak_of(concave):
    return optimize.minimize_scalar(lambda u: -concave(u), bounds=(-400, 400), options={"xatol": 1e-7}).x


def log_integral(concave, mode):
    """The log of the integral of exp(concave), by adaptive quadrature on each side of a point near its mode."""
    peak, total = concave(mode), 0.0
    for reach in (-1e-3, 1e-3):
        while concave(mode + reach) > peak - 25:
            reach *= 2
        side = integrate.quad(lambda u: math.exp(concave(u) - peak), mode, mode + reach, epsabs=0, epsrel=1e-7)
        total += abs(side[0])
    return peak + math.log(total)


def adaptive_log_density(name, eta, sigma, beta, x, y):
    likelihood, variance = LOG_LIKELIHOODS[name], sigma**2 / (1 - eta**2)

    def given_first(u):
        def joint(v):
            return likelihood(y, v) - (v - beta - eta * (u - beta)) ** 2 / (2 * sigma**2)

        return joint, likelihood(x, u) - (u - beta) ** 2 / (2 * variance)

    def profile(u):
        joint, own = given_first(u)
        return own + joint(peak_of(joint))

    def marginal(u):
        joint, own = given_first(u)
        return own + log_integral(joint, peak_of(joint))

    return log_integral(marginal, peak_of(profile)) - math.log(2 * math.pi * sigma * math.sqrt(variance))


SV_THETAS = [(0.6, 3, 0), (0.98, 0.2, 0), (0.98, 3, 0), (-0.98, 3, 0), (-0.6, 1, 0.5), (0, 0.05, 0)]
COUNT_THETAS = [(0.6, 3, 1), (0.98, 0.2, 3), (0.98, 3, 0), (-0.7, 0.5, 15)]
CASES = [
    *(("sv", theta, pair) for theta in SV_THETAS for pair in [(0.7, -1.6), (0, 0), (0, 30), (30, 1)]),
    *(
        ("latent-poisson", theta, pair)
        for theta in COUNT_THETAS
        for pair in [(0, 0), (2, 31), (1200, 1500), (0, 1e7), (9e6, 1e7)]
    ),
    *(("latent-bernoulli", theta, pair) for theta in [(0.98, 3, -2), (-0.5, 1, 4)] for pair in [(0, 1), (1, 1)]),
]


@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
@pytest.mark.parametrize(("name", "theta", "pair"), CASES, ids=str)
def test_pair_density_matches_adaptive_integration(name, theta, pair):
    loss = create_model(ModelOptions(model=name)).loss(np.array(theta, float), np.array(pair, float)[:, None])
    assert -loss == pytest.approx(adaptive_log_density(name, *theta, *pair), abs=1e-6, rel=0)


def terms_at(law, moments, series):
    beta, variance, covariance = moments
    (block,) = blocks(law, np.array(series, float), [1])
    (terms,) = PairDensity(law, beta, variance, np.array([covariance / variance])).terms(block, with_hessian=True)
    return terms, block.pairs[0].weights


@given(st.floats(-4, 4), st.floats(1e-3, 30), st.floats(-0.999, 0.999))
def test_the_chances_of_binary_pairs_sum_to_one(beta, variance, rho):
    terms, weights = terms_at(BernoulliLaw(), (beta, variance, rho * variance), [0, 0, 1, 1, 0])
    assert np.exp(terms.log_density) @ weights == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize(
    ("law", "moments", "series"),
    [
        (NormalLaw(), (0.2, 1.5, 0.9), [0.3, -2, 0, 1, 4]),
        (PoissonLaw(), (1, 0.5, -0.2), [0, 3, 3, 9, 1]),
        (PoissonLaw(), (15, 0.3, 0.2), [3e6, 5e6, 1e6, 1e7]),
        (BernoulliLaw(), (-1, 2, 1), [0, 1, 1, 0, 0]),
    ],
)
def test_hessian_matches_finite_differences(law, moments, series):
    def gradient(point):
        terms, weights = terms_at(law, point, series)
        return terms.gradient @ weights

    expected = jacobian(gradient, np.array(moments, float))
    np.testing.assert_allclose(terms_at(law, moments, series)[0].hessian, expected, rtol=1e-4, atol=1e-5)
