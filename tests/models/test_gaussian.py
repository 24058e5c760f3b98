"""The normal, regression and autoregressive models, against statsmodels and a separately written divergence."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import seqmon
from seqmon.errors import DataError, FitError, UsageError
from seqmon.models.fitting import fit_model, series_scores, standard_errors
from seqmon.models.registry import create_model
from seqmon.models.sampling import sampling_of
from seqmon.models.wording import wording_of
from seqmon.options import ModelOptions


def model(name, columns=None, **options):
    return create_model(ModelOptions(model=name, **options), columns or ("yab" if name == "regression" else "y"))


def regression_data(rows=200, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal([50, -3], [10, 0.01], (rows, 2))
    return np.column_stack([7 + x @ [0.2, 100] + rng.normal(0, 0.5, rows), x])


def ar_data(theta, rows=400, seed=0):
    return model("ar", order=(len(theta) - 2,)).sample(np.array(theta, float), rows, np.random.default_rng(seed))


def test_regression_at_alpha_zero_is_least_squares_with_whites_errors():
    from statsmodels.regression.linear_model import OLS

    data = regression_data()
    reference = OLS(data[:, 0], np.column_stack([np.ones(200), data[:, 1:]])).fit(cov_type="HC0")
    fit = fit_model(model("regression", alpha=0), data)
    assert list(fit.params) == ["const", "a", "b", "sigma"]
    assert fit.user_theta == pytest.approx([*reference.params, np.sqrt(reference.ssr / 200)], rel=1e-8)
    assert list(standard_errors(fit, data, long_run=False).values())[:3] == pytest.approx(reference.bse, rel=1e-5)


def test_autoregression_at_alpha_zero_agrees_with_statsmodels():
    from statsmodels.tsa.ar_model import AutoReg

    data = ar_data([30, 0.5, -0.3, 2])
    reference = AutoReg(data[:, 0], 2).fit(cov_type="HC0")
    fit = fit_model(model("ar", order=(2,), alpha=0), data)
    assert fit.user_theta == pytest.approx([*reference.params, np.sqrt(reference.sigma2)], rel=1e-8)
    assert list(standard_errors(fit, data, long_run=False).values())[:3] == pytest.approx(reference.bse, rel=1e-5)
    assert fit.model.forecast_errors(fit.user_theta, data)[2:] == pytest.approx(reference.resid)


@pytest.mark.parametrize("alpha", [0.05, 0.3, 1.0])
def test_robust_fit_minimises_the_divergence(alpha):
    data = ar_data([1, 0.6, 2], rows=150)
    data[::30] += 15
    squared_mass = integrate.quad(lambda z: stats.norm.pdf(z) ** (1 + alpha), -12, 12)[0]

    def divergence(theta):
        density = stats.norm.pdf(data[1:, 0], theta[0] + theta[1] * data[:-1, 0], theta[2])
        return squared_mass / theta[2] ** alpha - (1 + 1 / alpha) * np.mean(density**alpha)

    reference = optimize.minimize(divergence, [1, 0.6, 2], method="Nelder-Mead", options={"xatol": 1e-7}).x
    assert fit_model(model("ar", alpha=alpha), data).user_theta == pytest.approx(reference, abs=1e-5)


def test_a_tiny_alpha_gives_the_likelihood_estimate():
    data = regression_data()
    tiny, zero = (fit_model(model("regression", alpha=alpha), data).user_theta for alpha in (1e-12, 0))
    assert tiny == pytest.approx(zero, rel=1e-7)


@pytest.mark.parametrize("size", [30, 1e4, 1e50])
def test_a_tenth_of_bad_leverage_points_does_not_capture_the_fit(size):
    clean = regression_data()
    data = clean.copy()
    data[:20, 1:] += size * np.array([10, 0.01])
    expected = fit_model(model("regression"), clean[20:]).user_theta
    assert fit_model(model("regression"), data).user_theta[1:] == pytest.approx(expected[1:], rel=0.03)


def test_a_rare_category_is_fitted():
    rng = np.random.default_rng(2)
    holiday = (np.arange(300) % 30 == 0).astype(float)
    data = np.column_stack([100 - 40 * holiday + rng.standard_normal(300), holiday])
    assert fit_model(model("regression", "yh"), data).user_theta == pytest.approx([100, -40, 1], abs=0.7)


@given(st.floats(-30, 30), st.sampled_from([0, 0.2, 1]))
def test_scores_follow_the_units_exactly(log_scale, alpha):
    normal, scale = model("normal", alpha=alpha), 10.0**log_scale
    data, theta = np.array([[-2.0], [0.3], [4.0], [1e20]]), np.array([0.5, 1.5])
    scaled = series_scores(normal, theta * scale, data * scale)
    assert scaled * scale ** (1 + alpha) == pytest.approx(series_scores(normal, theta, data), rel=1e-9)


@pytest.mark.parametrize("name", ["normal", "ar"])
def test_mostly_tied_data_are_refused_rather_than_given_no_spread(name):
    rng = np.random.default_rng(0)
    data = np.where(rng.random((200, 1)) < 0.8, 3.5, rng.normal(3.5, 1, (200, 1)))
    with pytest.raises(DataError, match=r"values of y in the history are 3\.5.*--alpha 0"):
        fit_model(model(name), data)
    assert fit_model(model(name, alpha=0), data).params["sigma"] == pytest.approx(data.std(), rel=0.05)


def test_a_sensor_that_mostly_sticks_is_refused():
    with pytest.raises(FitError, match="equal values"):
        fit_model(model("ar"), np.repeat(ar_data([0, 0.5, 1], rows=40), 8, axis=0))


def test_rounded_data_keep_their_spread():
    data = np.round(np.random.default_rng(0).normal(20, 1, (500, 1)))
    assert fit_model(model("normal"), data).params["sigma"] == pytest.approx(data.std(), rel=0.05)


@pytest.mark.parametrize(
    ("column", "values", "message"),
    [
        (1, lambda data: 1.0, "regressor a is constant"),
        (2, lambda data: np.round(3 - data[:, 1] / 7, 6), "regressor b is a linear combination"),
        (0, lambda data: data[:, 1] - 2 * data[:, 2], "determine y exactly"),
        (0, lambda data: 1e9 + data[:, 1], "determine y exactly"),
    ],
)
def test_unusable_regressors_are_named(column, values, message):
    data = regression_data()
    data[:, column] = values(data)
    with pytest.raises(DataError, match=message):
        fit_model(model("regression"), data)


@pytest.mark.parametrize(
    ("columns", "message"), [("y", "--regressors"), (("y", "sigma"), "regressor sigma"), ("yaa", "a is given twice")]
)
def test_regressor_names_are_checked(columns, message):
    with pytest.raises(UsageError, match=message):
        model("regression", columns)


@pytest.mark.parametrize(("order", "message"), [(1, "follows exactly"), (2, "phi2 cannot be estimated")])
def test_a_counter_is_no_autoregression(order, message):
    with pytest.raises(DataError, match=message):
        fit_model(model("ar", order=(order,)), np.arange(100.0)[:, None])


def test_a_random_walk_draws_a_concern_and_can_still_be_bootstrapped():
    rng, ar = np.random.default_rng(0), model("ar")
    walk = np.cumsum(rng.normal(0.5, 1, (500, 1)), axis=0)
    assert "--transform diff" in wording_of(ar).concerns(fit_model(ar, walk).theta)[0]
    assert wording_of(ar).concerns(np.array([0, 0.8, 1])) == []
    explosive = np.array([0, 1.05, 1])
    assert np.abs(sampling_of(ar).sampler(explosive, walk)(explosive, 5000, rng)).max() < 1e4


def test_plausible_parameters_reflect_the_bias_and_keep_the_mean():
    ar, theta = model("ar"), np.array([2, 0.8, 1])
    assert sampling_of(ar).plausible_theta(theta, np.array([9, 0.7, 3]), 500) == pytest.approx([1, 0.9, 1])
    assert sampling_of(ar).plausible_theta(theta, np.array([9, 0.3, 3]), 500)[1] < 1


def test_capping_bounds_a_leverage_point_and_leaves_ordinary_rows_alone():
    ar, theta = model("ar"), np.array([0, 0.8, 1])
    shocks = np.clip(np.random.default_rng(0).standard_normal(300), -2.9, 2.9)
    shocks[250] = 500
    data = ar.simulate(theta, 300, None, np.zeros(1), lambda rng, rows: shocks)
    full, capped = (series_scores(each, theta, data) for each in (ar, ar.with_capped_shocks()))
    assert np.abs(full).max() > 100 > 15 > np.abs(capped).max()
    central = np.abs(data[:-1, 0]) < 2
    assert capped[:, central] == pytest.approx(full[:, central])


def test_a_lone_wrong_value_counts_for_nothing_even_though_it_spoils_several_residuals():
    ar, theta = model("ar", order=(2,)).with_capped_shocks(), np.array([0, 0.5, 0.3, 1])
    data = ar_data(theta, rows=100)
    data[52] = 1e6
    assert series_scores(ar, theta, data)[:3, 50:53] == pytest.approx(0, abs=1e-12)


def test_the_sampler_keeps_heavy_tails_and_persistent_regressors():
    rng, regression = np.random.default_rng(0), model("regression", "yx")
    x = ar_data([0, 0.9, 1], rows=2000)[:, 0]
    theta = np.array([1.0, 2.0, 1.0])
    data = sampling_of(regression).sampler(theta, np.column_stack([1 + 2 * x + rng.laplace(size=2000), x]))(
        theta, 50_000, rng
    )
    assert stats.kstest(data[:, 0] - 1 - 2 * data[:, 1], "laplace").statistic < 0.03
    assert np.corrcoef(data[1:, 1], data[:-1, 1])[0, 1] > 0.85


@pytest.mark.filterwarnings("ignore::seqmon.SeqmonWarning")
def test_a_missing_value_code_in_the_history_does_not_stop_an_autoregression():
    data = ar_data([0, 0.5, 1], rows=200)
    data[50] = 9.96921e36
    monitor = seqmon.fit(data, model="ar", replicates=100)
    assert monitor.params["phi1"] == pytest.approx(0.5, abs=0.15)
    assert monitor.calibration.failed == 0
