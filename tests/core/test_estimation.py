import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize

from seqmon.numerics.covariance import bartlett_bandwidth, covariance
from seqmon.numerics.newton import minimise
from seqmon.numerics.whitening import independent_components, whitener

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
    assert minimise(rosenbrock, None, theta, np.full(2, -5.0), np.full(2, upper), 1e-14)[1]
    assert theta == pytest.approx(expected, abs=1e-7)


@given(SEEDS)
def test_newton_solves_bounded_least_squares_as_scipy_does(seed):
    rng = np.random.default_rng(seed)
    design, target = rng.normal(size=(8, 4)), 3 * rng.normal(size=8)

    def objective(theta, problem, gradient, hessian):
        gradient[:], hessian[:] = design.T @ (design @ theta - target), design.T @ design
        return np.sum((design @ theta - target) ** 2) / 2

    theta = np.full(4, 0.5)
    assert minimise(objective, None, theta, np.zeros(4), np.ones(4), 1e-14)[1]
    assert theta == pytest.approx(optimize.lsq_linear(design, target, (0, 1), "bvls").x, abs=1e-7)


def test_newton_does_not_call_a_slope_a_minimum():
    def objective(theta, problem, gradient, hessian):
        gradient[:], hessian[:] = 1.0, 0.0
        return theta[0]

    assert not minimise(objective, None, np.zeros(1), np.array([-np.inf]), np.array([np.inf]), 1e-12)[1]
