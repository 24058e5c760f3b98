"""The signals that a kernel can work out from a single number, for `Monitor.update`."""

import numpy as np

from seqmon.arrays import Floats
from seqmon.numerics.kernels import kernel
from seqmon.signals.magnitude import Magnitude
from seqmon.signals.residual_parts import ResidualParts
from seqmon.signals.sizes import CENTRE, LAST_SIZES, TYPICAL, log_size
from seqmon.signals.surge import LogSurge, SurgeAndStorm
from seqmon.signals.tracked_size import STATE, VARIANCE, TrackedSize, next_variance
from seqmon.signals.trained import TrainedSignal

RESIDUAL, RESIDUAL_SIZE, TRACKED_SIZE, MAGNITUDE, SURGE = range(5)
_KINDS = {TrackedSize: [TRACKED_SIZE], Magnitude: [MAGNITUDE], LogSurge: [SURGE], SurgeAndStorm: [SURGE, MAGNITUDE]}
# A recipe is a signal's state, or a residual's value at 0 and its slope; and last its kind.
KIND = STATE
# The models whose residual is a straight line in the observation.
_LINEAR_MODELS = ("normal", "empirical", "exponential", "poisson")


@kernel
def row_value(value: float, recipe: Floats) -> float:
    """A component's value at a standardised observation. The recipe's state moves on."""
    kind = recipe[KIND]
    if kind == TRACKED_SIZE:
        variance = recipe[VARIANCE]
        recipe[VARIANCE] = next_variance(value, variance, recipe)
        return np.sqrt(value * value / variance)
    if kind <= RESIDUAL_SIZE:
        residual = recipe[0] + recipe[1] * value
        return residual if kind == RESIDUAL else abs(residual)
    size = abs(value - recipe[CENTRE])
    if kind == MAGNITUDE:
        return log_size(size, recipe[TYPICAL])
    smaller = min(size, recipe[LAST_SIZES])
    recipe[LAST_SIZES] = recipe[LAST_SIZES + 1]
    recipe[LAST_SIZES + 1] = size
    return log_size(smaller, recipe[TYPICAL])


def recipes_of(trained: TrainedSignal) -> Floats | None:
    """A recipe for each of its components; None if it needs more than a kernel."""
    signal = trained.signal
    model = signal.model
    recipes = np.zeros((len(signal.components), KIND + 1))
    if type(signal) in _KINDS:
        recipes[:, : len(trained.state)] = trained.state
        recipes[:, KIND] = _KINDS[type(signal)]
        return recipes
    if type(signal) is not ResidualParts or model.name not in _LINEAR_MODELS or model.has_normal_residuals:
        return None
    at_zero, at_one = model.residuals(signal.theta, np.array([[0.0], [1.0]]), trained.state.copy())[0]
    recipes[:, 0] = at_zero
    recipes[:, 1] = at_one - at_zero
    recipes[:, KIND] = [RESIDUAL, RESIDUAL_SIZE][: len(recipes)]
    return recipes


def take_back(trained: TrainedSignal, recipe: Floats) -> None:
    """Move a signal on to where one of its recipes has got."""
    if recipe[KIND] > RESIDUAL_SIZE:
        trained.state[:] = recipe[: len(trained.state)]
