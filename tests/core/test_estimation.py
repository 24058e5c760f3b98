from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize

from seqmon.models.fitting import fit_model
from seqmon.models.registry import create_model
from seqmon.numerics import minimum
from seqmon.numerics.covariance import bartlett_bandwidth, covariance
from seqmon.numerics.minimum import find_minimum, with_fallback
from seqmon.numerics.whitening import independent_components, whitener
from seqmon.options import ModelOptions

SEEDS = st.integers(0, 10_000)


@given(SEEDS, st.integers(1, 12))
def test_bartlett_covariance_is_the_weighted_sum_of_autocovariances(seed, bandwidth):
    psi = np.random.default_rng(seed).normal(size=(3, 40)).cumsum(axis=1)
    centred = psi - psi.mean(axis=1, keepdims=True)
    expected = centred @ centred.T / 40
    for lag in range(1, bandwidth):
        product = centred[:, lag:] @ centred[:, :-lag].T / 40
        expected += (1 - lag / bandwidth) * (product + product.T)
    np.testing.assert_allclose(covariance(psi, bandwidth), expected, atol=1e-9)


def test_the_bandwidth_is_the_cube_root_rounded_up():
    assert [bartlett_bandwidth(rows) for rows in (8, 9, 504, 1000, 1001)] == [2, 3, 8, 10, 11]


@given(SEEDS)
def test_the_whitener_is_the_symmetric_inverse_root(seed):
    matrix = covariance(np.random.default_rng(seed).normal(size=(4, 12)))
    np.testing.assert_allclose(whitener(matrix, range(4)), linalg.inv(linalg.sqrtm(matrix)), atol=1e-8)


@given(SEEDS)
def test_whitening_stays_exact_when_components_differ_by_many_orders(seed):
    psi = np.random.default_rng(seed).normal(size=(3, 30)) * np.array([[1e9], [1.0], [1e-7]])
    matrix = covariance(psi)
    root = whitener(matrix, independent_components(matrix, psi.mean(axis=1), range(3)))
    np.testing.assert_allclose(root @ matrix @ root.T, np.eye(3), atol=1e-9)


def test_constant_and_dependent_components_are_dropped():
    first, second = np.random.default_rng(0).normal(size=(2, 50))
    psi = np.array([first, np.full(50, 0.1), second, first - 2 * second])
    assert independent_components(covariance(psi), psi.mean(axis=1), range(4)) == [0, 2]


def rosenbrock(theta, problem, gradient, hessian):
    gradient[:], hessian[:] = optimize.rosen_der(theta), optimize.rosen_hess(theta)
    return optimize.rosen(theta)


@pytest.mark.parametrize(("upper", "expected"), [(5.0, [1.0, 1.0]), (0.5, [0.5, 0.25])])
def test_newton_follows_a_curved_valley_to_its_floor_or_its_bound(upper, expected):
    theta = np.array([-1.2, 0.4])
    assert find_minimum(rosenbrock, None, theta, np.full(2, -5.0), np.full(2, upper), 1e-14)[1]
    assert theta == pytest.approx(expected, abs=1e-7)


@given(SEEDS)
def test_newton_solves_bounded_least_squares_as_scipy_does(seed):
    rng = np.random.default_rng(seed)
    design, target = rng.normal(size=(8, 4)), 3 * rng.normal(size=8)

    def objective(theta, problem, gradient, hessian):
        gradient[:], hessian[:] = design.T @ (design @ theta - target), design.T @ design
        return np.sum((design @ theta - target) ** 2) / 2

    theta = np.full(4, 0.5)
    assert find_minimum(objective, None, theta, np.zeros(4), np.ones(4), 1e-14)[1]
    assert theta == pytest.approx(optimize.lsq_linear(design, target, (0, 1), "bvls").x, abs=1e-7)


def converges_with_fallback(*arguments):
    return with_fallback(lambda: SimpleNamespace(converged=find_minimum(*arguments)[1])).converged


def test_newton_does_not_call_a_slope_a_minimum():
    def objective(theta, problem, gradient, hessian):
        gradient[:], hessian[:] = 1.0, 0.0
        return theta[0]

    assert not find_minimum(objective, None, np.zeros(1), np.array([-np.inf]), np.array([np.inf]), 1e-12)[1]
    assert not converges_with_fallback(objective, None, np.zeros(1), np.array([-np.inf]), np.array([np.inf]), 1e-12)


@pytest.mark.parametrize(("upper", "expected"), [(5.0, [1.0, 1.0]), (0.5, [0.5, 0.25])])
def test_the_fallback_gets_on_where_the_hessian_misleads(upper, expected):
    def misleading(theta, problem, gradient, hessian):
        loss = rosenbrock(theta, problem, gradient, hessian)
        hessian[:] = 1e5 * np.eye(2)
        return loss if theta[1] < 2 else np.inf

    theta = np.array([-1.2, 0.4])
    bounds = np.full(2, -5.0), np.full(2, upper)
    assert not find_minimum(misleading, None, theta, *bounds, 1e-14)[1]
    assert converges_with_fallback(misleading, None, theta, *bounds, 1e-14)
    assert theta == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("name", ["garch", "normal", "ar", "exponential", "poisson", "sv", "latent-poisson"])
def test_a_model_is_fitted_even_if_newtons_method_gets_nowhere(name, monkeypatch):
    def stuck(objective):
        return lambda problem, theta, *_: (objective(theta, problem, theta * 0, np.outer(theta, theta)), False)

    model = create_model(ModelOptions(name))
    data = model.sample(model.example_theta(), 400, np.random.default_rng(1))
    expected = fit_model(model, data).theta
    monkeypatch.setattr(minimum, "REORDERS", {})
    monkeypatch.setattr(minimum, "newton_search", stuck)
    assert fit_model(model, data).theta == pytest.approx(expected, abs=2e-3)
