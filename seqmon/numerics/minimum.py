"""Finding a model's best parameters: by Newton's method, and by scipy's L-BFGS-B where that fails."""

import math
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache
from typing import Any, Protocol, TypeVar

import numpy as np

from seqmon.arrays import Floats
from seqmon.numerics.kernels import REORDERS, fastest, kernel
from seqmon.numerics.newton import Objective, Search, newton_search

# About how often a search evaluates its objective.
EVALUATIONS = 6
# The fallback has found a minimum where no parameter that is free to move has a larger slope than this.
LEVEL_SLOPE = 1e-5

_has_fallback = ContextVar("has_fallback", default=False)


class _Converging(Protocol):
    @property
    def converged(self) -> bool: ...


Outcome = TypeVar("Outcome", bound=_Converging)


def with_fallback(attempt: Callable[[], Outcome]) -> Outcome:
    """Attempt a fit, and if it has not `converged`, again with scipy taking over each search that fails.

    In the first attempt, one failed start among several is not worth the import of scipy.
    """
    outcome = attempt()
    if outcome.converged:
        return outcome
    token = _has_fallback.set(True)
    try:
        return attempt()
    finally:
        _has_fallback.reset(token)


@cache
def _newton_kernel(objective: Objective) -> Search:
    return kernel(newton_search(objective))


def _quasi_newton(objective: Objective, problem: Any, start: Floats, lower: Floats, upper: Floats) -> Any:
    """It needs no Hessian, so it gets on where that is misleading."""
    from scipy import optimize

    hessian = np.zeros((len(start), len(start)))
    # Its line search cannot step back from an infinite loss, as it does from a high one.
    rejected = objective(start, problem, np.zeros(len(start)), hessian) + 1.0

    def loss_and_gradient(point: Floats) -> tuple[float, Floats]:
        gradient = np.zeros(len(point))
        loss = objective(point, problem, gradient, hessian)
        return (loss, gradient) if math.isfinite(loss) else (rejected, np.zeros(len(point)))

    stopping = {"ftol": 1e-15, "gtol": 1e-9, "maxiter": 500}
    bounds = optimize.Bounds(lower, upper)
    return optimize.minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B", bounds=bounds, options=stopping)


def find_minimum(
    objective: Objective,
    problem: Any,
    theta: Floats,
    lower: Floats,
    upper: Floats,
    tolerance: float,
    rows: int = 0,
    microseconds: float = 10.0,
) -> tuple[float, bool]:
    """Move `theta`, in place, to a local minimum within the bounds. Returns the loss there and whether it is one.

    `rows` and `microseconds` give the cost of one evaluation, as for `fastest`, where the objective is a kernel.
    """
    if objective in REORDERS:
        newton = fastest(_newton_kernel(objective), rows, EVALUATIONS * microseconds)
    else:
        newton = newton_search(objective)
    loss, converged = newton(problem, theta, lower, upper, tolerance)
    if converged or not math.isfinite(loss) or not _has_fallback.get():
        return loss, converged
    found = _quasi_newton(objective, problem, theta, lower, upper)
    if not found.fun <= loss:
        return loss, False
    theta[:] = found.x
    is_held = np.where(found.jac > 0, theta <= lower, theta >= upper)
    return float(found.fun), bool(np.all(is_held | (np.abs(found.jac) < LEVEL_SLOPE)))
