"""Every signal of a model: its own, and the model-free `magnitude`."""

import numpy as np

from seqmon.arrays import Floats
from seqmon.models.base import Model
from seqmon.models.units import NORMAL_MAD, median, robust_size

MAGNITUDE = "magnitude"


def starting_state(model: Model, signal: str, theta: Floats, history: Floats) -> Floats:
    if signal != MAGNITUDE:
        return model.initial_state(theta, history)
    centre = 0.0 if model.is_volatility else median(history[:, 0])
    return np.array([centre, robust_size(history[:, 0] - centre) * NORMAL_MAD / 2])


def psi_of(model: Model, signal: str, theta: Floats, data: Floats, state: Floats) -> Floats:
    """The magnitude is log(|x| + median|x| / 2): it follows volatility up and down, and shrugs off an outlier."""
    if signal != MAGNITUDE:
        return model.psi(signal, theta, data, state)
    sizes = data.T[:1] - state[0]
    np.abs(sizes, out=sizes)
    sizes += state[1]
    return np.log(sizes, out=sizes)


def series_psi(model: Model, signal: str, theta: Floats, data: Floats) -> Floats:
    """A signal over a whole series, without its warm-up rows."""
    return psi_of(model, signal, theta, data, starting_state(model, signal, theta, data))[:, model.warmup :]


def component_names(model: Model, signal: str) -> tuple[str, ...]:
    return (MAGNITUDE,) if signal == MAGNITUDE else model.component_names(signal)
