import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats
from support import shared

from seqmon.errors import DataError, UsageError
from seqmon.models.fitting import fit_model, fit_warnings, series_scores, standard_errors
from seqmon.models.garch import loss
from seqmon.models.registry import create_model
from seqmon.models.sampling import sampling_of
from seqmon.models.wording import wording_of
from seqmon.numerics.covariance import jacobian
from seqmon.options import ModelOptions


def garch(**options):
    return create_model(ModelOptions(**options))


def returns(prices):
    return 100 * np.diff(np.log(prices.to_numpy()))[:, None]


def test_dem_gbp_benchmark_of_fiorentini_calzolari_and_panattoni():
    data = pd.read_csv(shared("series/dem2gbp.csv"))[["value"]].to_numpy()
    fit = fit_model(garch(alpha=0, mean="constant", presample="mean"), data)
    assert list(fit.params.values()) == pytest.approx([-0.00619041, 0.0107613, 0.153134, 0.805974], rel=1e-5)
    errors = standard_errors(fit, data, long_run=False)
    assert list(errors.values()) == pytest.approx([0.00918935, 0.00649319, 0.0535317, 0.0724614], rel=1e-4)


@pytest.mark.parametrize("freedom", [math.inf, 5.0])
@pytest.mark.parametrize("alpha", [0.0, 0.3, 1.0])
def test_the_loss_is_the_density_power_divergence(alpha, freedom):
    """Against a plain loop, scipy's densities and numerical integration."""
    model = garch(alpha=alpha, errors="normal" if math.isinf(freedom) else "t:5", presample="first")
    law = stats.norm() if math.isinf(freedom) else stats.t(5, scale=math.sqrt(3 / 5))
    values, (omega, reaction, decay) = np.random.default_rng(0).normal(size=40), (0.3, 0.2, 0.5)
    variance, square, spreads = values[0] ** 2, values[0] ** 2, []
    for value in values:
        variance, square = omega + reaction * square + decay * variance, value**2
        spreads.append(math.sqrt(variance))
    densities = law.pdf(values / spreads) / spreads
    if alpha:
        integral = integrate.quad(lambda x: law.pdf(x) ** (1 + alpha), -np.inf, np.inf)[0]
        expected = np.mean(integral / np.power(spreads, alpha) - (1 + 1 / alpha) * densities**alpha) + 1 / alpha
    else:
        expected = -np.log(densities).mean()
    assert model.loss(np.array([omega, reaction, decay]), values[:, None]) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("options", [{}, {"order": (2, 2), "errors": "t:6"}, {"order": (1, 0), "alpha": 0}])
def test_the_hessian_is_exact_without_a_mean(options):
    model = garch(**options)
    theta = model.example_theta()
    data = model.sample(theta, 300, np.random.default_rng(1))
    hessian = np.zeros((len(theta), len(theta)))
    loss.objective(theta, model.problem(data), np.zeros(len(theta)), hessian)
    numerical = jacobian(lambda point: series_scores(model, point, data).mean(axis=1), theta)
    np.testing.assert_allclose(hessian, numerical, rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"mean": "constant"}, {}),
        ({"mean": "constant", "model": "gjr"}, {"o": 1}),
        ({"order": (2, 1)}, {"mean": "Zero", "p": 2}),
        ({"arma": (1, 0)}, {"mean": "AR", "lags": 1}),
    ],
)
def test_maximum_likelihood_agrees_with_arch(sp500_prices, ours, theirs):
    from arch import arch_model

    data = returns(sp500_prices)
    peer = arch_model(data, **theirs)
    peer.constant = ours.get("mean") == "constant"
    peer._init_model()
    expected = peer.fit(disp="off", backcast=float(data.var()), options={"ftol": 1e-12}).params.to_numpy()
    found = fit_model(garch(alpha=0, presample="mean", **ours), data).user_theta
    np.testing.assert_allclose(found, expected, atol=3e-4)


def test_student_errors_agree_with_arch_at_its_degrees_of_freedom(sp500_prices):
    from arch import arch_model

    data = returns(sp500_prices)
    peer = arch_model(data, mean="Zero", dist="t").fit(disp="off", backcast=float(np.mean(data**2))).params
    found = fit_model(garch(alpha=0, presample="mean", errors=f"t:{peer['nu']}"), data).user_theta
    np.testing.assert_allclose(found, peer.to_numpy()[:3], atol=2e-4)


def test_the_arma_mean_agrees_with_statsmodels_when_the_variance_is_constant():
    from statsmodels.tsa.arima.model import ARIMA

    model = garch(alpha=0, mean="constant", arma=(1, 1), order=(1, 0))
    data = model.sample(np.array([2.0, 0.6, 0.3, 1.0, 0.0]), 3000, np.random.default_rng(2))
    expected = ARIMA(data[:, 0], order=(1, 0, 1)).fit().params[:3]
    np.testing.assert_allclose(fit_model(model, data).user_theta[:3], expected, atol=0.01)


@pytest.mark.parametrize("seed", range(12))
def test_no_start_of_scipy_finds_a_lower_loss(seed):
    rng, model = np.random.default_rng(seed), garch()
    reaction = rng.uniform(0, 0.25)
    data = model.sample(np.array([0.1, reaction, rng.uniform(0, 0.99 - reaction)]), 400, rng)
    data = model.units(data).standardise(data)
    bounds, starts = list(zip(*model.bounds, strict=True)), [(0.05, 0.05, 0.9), (0.5, 0.3, 0.2), (0.9, 0.02, 0.1)]
    best = min(optimize.minimize(model.loss, start, (data,), bounds=bounds).fun for start in starts)
    assert model.loss(model.estimate(data).theta, data) <= best + 1e-8


def test_outliers_move_the_robust_fit_far_less_than_the_plain_one():
    rng, model = np.random.default_rng(3), garch()
    clean = model.sample(np.array([0.5, 0.2, 0.3]), 4000, rng)
    dirty = np.where(rng.random(clean.shape) < 0.02, 8.0, clean)

    def level(alpha):
        omega, reaction, decay = fit_model(garch(alpha=alpha), dirty).user_theta
        return omega / (1 - reaction - decay)

    assert level(0) > 1.8
    assert level(0.3) == pytest.approx(1, abs=0.2)


def test_a_fit_without_clustering_says_that_beta_is_idle():
    data = np.tile([0.3, -2.0, 0.2, 1.5], 100)[:, None] * np.random.default_rng(0).uniform(0.8, 1.2, (400, 1))
    fit = fit_model(garch(), data)
    warnings = " ".join(fit_warnings(fit, len(data)))
    assert fit.params["alpha1"] == 0
    assert "beta1 is not identified" in warnings and "bound" in warnings and "short" in warnings
    assert standard_errors(fit, data, long_run=False)["beta1"] is None


def test_an_idle_beta_does_not_draw_a_trend_into_the_watch():
    model, history = garch().with_capped_shocks(), np.random.default_rng(0).normal(size=(500, 1))
    steady = model.watched_theta(np.array([1e-3, 0.0, 0.9999]), history)
    assert np.ptp(model.forecasts(steady, np.tile(history, (9, 1)))[1]) == 0


def test_persistence_above_one_draws_a_warning():
    assert "persistence is 1.020" in wording_of(garch()).concerns(np.array([0.1, 0.28, 0.74]))[0]


def test_a_capped_shock_counts_for_four_standard_deviations():
    theta, data = np.array([0.1, 0.1, 0.8]), np.ones((60, 1))
    data[50] = 1000
    for options in ({}, {"order": (2, 1)}):
        model = garch(presample="first", **options).with_capped_shocks()
        point = theta if not options else np.array([0.1, 0.1, 0.0, 0.8])
        assert model.forecasts(point, data)[1][51] == pytest.approx(0.1 + 0.1 * 16 + 0.8)


def test_the_bootstrap_sees_the_persistence_behind_additive_outliers():
    rng, model = np.random.default_rng(4), garch()
    clean = model.sample(np.array([0.02, 0.08, 0.9]), 3000, rng)
    dirty = clean + np.sign(clean) * 5 * (rng.random(clean.shape) < 0.03)
    theta = model.estimate(dirty).theta
    imitated = sampling_of(model).sampler_theta(theta, dirty)
    assert theta[1] < 0.04
    assert imitated[1:] == pytest.approx([0.08, 0.9], abs=0.03)
    simulated = sampling_of(model).sampler(theta, dirty)(imitated, 20_000, rng)
    assert np.mean(np.abs(simulated) > 5) == pytest.approx(0.03, abs=0.008)


def test_the_bootstrap_keeps_heavy_tails_and_goes_past_the_largest_shock():
    rng, model = np.random.default_rng(5), garch()
    history = rng.standard_t(5, (1000, 1))
    theta = np.array([1.0, 0.0, 0.0])
    simulated = sampling_of(model).sampler(theta, history)(theta, 50_000, rng)
    assert stats.kurtosis(simulated)[0] > 1.5
    assert np.abs(simulated).max() / simulated.std() > 0.9 * np.abs(history).max() / history.std()


@pytest.mark.parametrize("options", [{"order": (1,)}, {"order": (0, 1)}, {"arma": (1,)}, {"lag": 2}])
def test_orders_that_make_no_sense_are_usage_errors(options):
    with pytest.raises(UsageError):
        garch(**options)


def test_a_history_of_one_size_is_refused():
    with pytest.raises(DataError, match="same size"):
        fit_model(garch(), np.tile([1.0, -1.0], 100)[:, None])
