"""Newton's method within bounds, for a few parameters. It runs as plain Python or inside a kernel."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from seqmon.arrays import Floats
from seqmon.numerics.kernels import kernel

Objective = Callable[[Floats, Any, Floats, Floats], float]
"""(theta, problem, gradient, hessian) -> loss. Fills the two arrays; an infinite loss rejects theta."""

Search = Callable[[Any, Floats, Floats, Floats, float], tuple[float, bool]]
"""(problem, theta, lower, upper, tolerance) -> the loss, and whether at a minimum. Moves theta in place."""

MAX_STEPS = 200
MAX_DAMPING = 1e12


@kernel
def _solve(matrix: Floats, right: Floats, solution: Floats) -> bool:
    """Cholesky solve that overwrites `matrix`; false if it is not positive definite.

    For a few parameters this takes less time than a call of LAPACK does.
    """
    size = len(right)
    for i in range(size):
        for j in range(i + 1):
            total = matrix[i, j]
            for k in range(j):
                total -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = total / matrix[j, j]
            elif total > 1e-13 * abs(matrix[i, i]):
                matrix[i, i] = math.sqrt(total)
            else:
                return False
    for i in range(size):
        total = right[i]
        for k in range(i):
            total -= matrix[i, k] * solution[k]
        solution[i] = total / matrix[i, i]
    for i in range(size - 1, -1, -1):
        total = solution[i]
        for k in range(i + 1, size):
            total -= matrix[k, i] * solution[k]
        solution[i] = total / matrix[i, i]
    return True


@kernel
def _bounded_step(
    theta: Floats, gradient: Floats, hessian: Floats, damping: float, lower: Floats, upper: Floats, step: Floats
) -> float:
    """Fill `step` with a damped Newton step that stays in bounds; return its predicted gain, or -1."""
    size = len(theta)
    matrix = np.empty((size, size))
    right = np.empty(size)
    move = np.empty(size)
    held = np.empty(size)
    for i in range(size):
        step[i] = 0.0
        held[i] = (theta[i] <= lower[i] and gradient[i] > 0) or (theta[i] >= upper[i] and gradient[i] < 0)
    # Walk towards the quadratic model's minimum; a parameter that meets its bound is held there.
    for _ in range(size + 1):
        for i in range(size):
            right[i] = -gradient[i]
            for j in range(size):
                entry = hessian[i, j]
                if i == j:
                    entry += damping * (abs(entry) + 1e-10)
                right[i] -= entry * step[j]
                matrix[i, j] = 0.0 if held[i] or held[j] else entry
            if held[i]:
                matrix[i, i] = 1.0
                right[i] = 0.0
        if not _solve(matrix, right, move):
            return -1.0
        share = 1.0
        blocked = -1
        edge = 0.0
        for i in range(size):
            room = (lower[i] if move[i] < 0 else upper[i]) - theta[i]
            if move[i] != 0 and abs(room - step[i]) < share * abs(move[i]):
                share = abs((room - step[i]) / move[i])
                blocked = i
                edge = room
        for i in range(size):
            step[i] += share * move[i]
        if blocked < 0:
            break
        held[blocked] = 1.0
        step[blocked] = edge
    gain = 0.0
    for i in range(size):
        gain -= gradient[i] * step[i]
        for j in range(size):
            gain -= 0.5 * step[i] * hessian[i, j] * step[j]
    return max(gain, 0.0)


def newton_search(objective: Objective) -> Search:
    """Newton's method for one objective, since numba cannot cache a kernel that is passed a function.

    The Hessian may be approximate or indefinite: Levenberg-Marquardt damping makes up for it. The search
    ends with a step that promised to gain less than `tolerance`.
    """

    def search(problem: Any, theta: Floats, lower: Floats, upper: Floats, tolerance: float) -> tuple[float, bool]:
        size = len(theta)
        gradient = np.zeros(size)
        hessian = np.zeros((size, size))
        step = np.empty(size)
        trial = np.empty(size)
        trial_gradient = np.zeros(size)
        trial_hessian = np.zeros((size, size))
        loss = objective(theta, problem, gradient, hessian)
        damping = 0.0
        for _ in range(MAX_STEPS):
            if not loss < math.inf or damping > MAX_DAMPING:
                break
            gain = _bounded_step(theta, gradient, hessian, damping, lower, upper, step)
            if gain < 0:
                damping = max(4 * damping, 1e-6)
                continue
            for i in range(size):
                trial[i] = min(max(theta[i] + step[i], lower[i]), upper[i])
                if step[i] == lower[i] - theta[i]:
                    trial[i] = lower[i]
                elif step[i] == upper[i] - theta[i]:
                    trial[i] = upper[i]
            trial_loss = objective(trial, problem, trial_gradient, trial_hessian)
            # A heavily damped step gains little anywhere, which says nothing about being at the minimum.
            finished = gain * (1 + 1e3 * damping) < tolerance
            achieved = loss - trial_loss
            if achieved > 0 or (finished and achieved > -tolerance):
                for i in range(size):
                    theta[i] = trial[i]
                loss = trial_loss
                gradient, trial_gradient = trial_gradient, gradient
                hessian, trial_hessian = trial_hessian, hessian
            if finished:
                return loss, True
            if achieved > 0.5 * gain:
                damping = damping / 8 if damping > 1e-8 else 0.0
            elif not achieved > 0.1 * gain:
                damping = max(5 * damping, 1e-3)
        return loss, False

    return search
