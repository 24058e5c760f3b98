"""Every signal of a model: its own, and two that need only the size of each observation.

magnitude   log(|x| + median|x| / 2): follows volatility up and down, and is the quickest on a moderate change
surge       the square of the smaller of |x| and |x| two rows back: answers within weeks to a crash, in
            which large moves come thick and fast, and not at all to a lone outlier or a one-day misprint
"""

import numpy as np

from seqmon.arrays import Floats
from seqmon.models.base import Model
from seqmon.models.units import NORMAL_MAD, median, robust_size

SIZE_SIGNALS = ("magnitude", "surge")
# In medians, which is 20 standard deviations. Without a limit the surge would have no variance under heavy tails.
SURGE_LIMIT = 30.0


def starting_state(model: Model, signal: str, theta: Floats, history: Floats) -> Floats:
    """For a size signal: the centre, the median size, and the last two sizes."""
    if signal not in SIZE_SIGNALS:
        return model.initial_state(theta, history)
    centre = 0.0 if model.is_volatility else median(history[:, 0])
    typical = robust_size(history[:, 0] - centre) * NORMAL_MAD
    return np.array([centre, typical, typical, typical])


def is_size_state(state: Floats) -> bool:
    return state.shape == (4,) and bool(np.isfinite(state).all()) and state[1] > 0


def psi_of(model: Model, signal: str, theta: Floats, data: Floats, state: Floats) -> Floats:
    if signal not in SIZE_SIGNALS:
        return model.psi(signal, theta, data, state)
    centre, typical = state[0], state[1]
    sizes = np.empty(2 + len(data))
    new = np.abs(data[:, 0] - centre if centre else data[:, 0], out=sizes[2:])
    if signal == "magnitude":
        new += typical / 2
        return np.log(new, out=new)[None, :]
    sizes[:2] = state[2:]
    state[2:] = sizes[-2:]
    smaller = np.minimum(new, sizes[:-2])
    np.minimum(smaller, SURGE_LIMIT * typical, out=smaller)
    return np.square(smaller, out=smaller)[None, :]


def series_psi(model: Model, signal: str, theta: Floats, data: Floats) -> Floats:
    """A signal over a whole series, without its warm-up rows."""
    return psi_of(model, signal, theta, data, starting_state(model, signal, theta, data))[:, model.warmup :]


def component_names(model: Model, signal: str) -> tuple[str, ...]:
    return (signal,) if signal in SIZE_SIGNALS else model.component_names(signal)
