"""Signals: what is made of each observation, and the detector trained on it."""

from dataclasses import dataclass

import numpy as np

from seqmon.arrays import Floats
from seqmon.detectors.cusum import Detector
from seqmon.errors import UsageError
from seqmon.models.base import Model
from seqmon.models.fitting import identified
from seqmon.models.psi import SIZE_SIGNALS, component_names, psi_of, starting_state
from seqmon.numerics.covariance import bartlett_bandwidth, covariance
from seqmon.numerics.whitening import independent_components, whitener
from seqmon.options import MonitorOptions


@dataclass
class Signal:
    name: str
    model: Model
    theta: Floats
    state: Floats
    detector: Detector
    dropped: tuple[str, ...] = ()
    """Components left out because they are constant or depend on the others."""
    weight: float = 1.0
    """Length of the linear norm's weights, which multiplies the limit law."""

    def advance(self, data: Floats, n: int, k: int) -> Floats:
        return self.detector.advance(psi_of(self.model, self.name, self.theta, data, self.state), n, k)


def chosen_signals(model: Model, options: MonitorOptions) -> tuple[str, ...]:
    if options.signal:
        names = tuple(dict.fromkeys(model.published_signal if name == "published" else name for name in options.signal))
    elif options.params:
        names = ("score",)
    else:
        names = model.default_signals[:1] if options.weights else model.default_signals
    offered = (*model.signals, *SIZE_SIGNALS)
    for name in names:
        if name not in offered:
            raise UsageError(f"the {model.name} model has no {name} signal; choose from {', '.join(offered)}")
    if options.params and "score" not in names:
        raise UsageError("--params picks components of the score; add --signal score")
    return names


def monitored_model(model: Model, options: MonitorOptions) -> Model:
    return model.with_capped_shocks() if options.shocks == "capped" else model


def _bandwidth(model: Model, name: str, theta: Floats, rows: int, options: MonitorOptions) -> int:
    if name in SIZE_SIGNALS:
        # A simulated boundary allows for the correlation itself, and a noisy estimate of it would only cost power.
        long_run = options.calibration == "asymptotic"
        # The size of returns stays correlated for as long as volatility persists, far past the usual bandwidth.
        least = min(round(10 * model.memory(theta)), rows // 20)
    else:
        long_run, least = model.has_correlated_psi, 1
    if options.covariance:
        long_run = options.covariance == "hac"
    return max(bartlett_bandwidth(rows), least) if long_run else 1


def train(model: Model, name: str, theta: Floats, history: Floats, options: MonitorOptions) -> Signal:
    """A signal that has run through the history and is ready for the row after it."""
    theta = model.watched_theta(theta, history) if name in model.signals else theta
    state = starting_state(model, name, theta, history)
    psi = psi_of(model, name, theta, history, state)[:, model.warmup :]
    centre = psi.sum(axis=1) / psi.shape[1]
    spread = covariance(psi, _bandwidth(model, name, theta, len(history), options))
    names = component_names(model, name)
    wanted = model.param_indices(options.params) if name == "score" else list(range(len(names)))
    candidates = [index for index in identified(model, theta) if index in wanted] if name == "score" else wanted
    kept = independent_components(spread, centre, candidates)
    matrix = whitener(spread, kept)
    weight, chosen = 1.0, chosen_signals(model, options)
    if options.norm == "linear":
        weights = np.ones(len(names))
        # Beside other signals, one of a single component leaves a list of weights to them.
        if options.weights and (len(wanted) > 1 or len(options.weights) == 1 or len(chosen) == 1):
            if len(options.weights) != len(wanted):
                watched = ", ".join(names[index] for index in wanted)
                raise UsageError(f"--weights needs {len(wanted)} numbers, one for each of {watched}")
            weights[wanted] = options.weights
        weight = float(np.linalg.norm(weights[kept]))
        matrix = (weights[kept] @ matrix)[None, :] if weight else matrix[:0]
    with_sizes = any(each in SIZE_SIGNALS for each in chosen)
    kind = options.detector or ("page" if with_sizes else "cusum")
    detector = Detector(kind, options.norm == "l2", centre, matrix, np.zeros((3, len(matrix))))
    dropped = tuple(names[index] for index in candidates if index not in kept)
    return Signal(name, model, theta, state, detector, dropped, weight)
