"""A signal with the detector that was trained on it, and the choice of both."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from seqmon.arrays import Floats, packed, unpacked
from seqmon.detectors.base import Detector, Document, Reference
from seqmon.detectors.registry import DETECTORS
from seqmon.errors import UsageError
from seqmon.models.base import Model
from seqmon.numerics.checks import is_finite, require
from seqmon.options import MonitorOptions
from seqmon.signals.base import Signal
from seqmon.signals.registry import SIGNALS, offered_signals


@dataclass
class TrainedSignal:
    signal: Signal
    state: Floats
    """The signal's; the detector has its own."""
    detector: Detector
    dropped: tuple[str, ...] = ()
    """Components left out because they are constant or depend on the others."""

    @property
    def name(self) -> str:
        return self.signal.name

    def advance(self, data: Floats, n: int, k: int) -> Floats:
        """The detector's path over these standardised rows, which follow n of history and k monitored ones."""
        return self.detector.advance(self.signal.values(data, self.state), n, k)

    def fork(self) -> Self:
        """One that goes on from here by itself."""
        return replace(self, state=self.state.copy(), detector=self.detector.fork())

    def fitted_document(self) -> Document:
        own = {"name": self.name, "detector": self.detector.kind, "theta": self.signal.theta.tolist()}
        return own | self.detector.fitted_document()

    def progress_document(self) -> Document:
        return {"state": packed(self.state)} | self.detector.progress_document()

    @classmethod
    def restore(cls, model: Model, fitted: Document, progress: Document, options: MonitorOptions) -> Self:
        """`check` must pass before it is used."""
        require(fitted["name"] in offered_signals(model) and fitted["detector"] in DETECTORS, "signal")
        signal = SIGNALS[fitted["name"]](monitored_model(model, options), np.array(fitted["theta"], dtype=float))
        detector = DETECTORS[fitted["detector"]].restore(fitted, progress, options)
        return cls(signal, unpacked(progress["state"]).copy(), detector)

    def check(self, history: Floats) -> None:
        """Raise ValueError unless it can go on. `history` is some standardised rows."""
        signal = self.signal
        require(is_finite(signal.theta, len(signal.model.param_names)), "estimates")
        self.detector.check(len(signal.components))
        require(signal.is_state(self.state, history), "recursion")
        if signal.needs_fit:
            require(np.isfinite(signal.values(history[-1:], self.state.copy())).all(), "recursion")


def chosen_signals(model: Model, options: MonitorOptions) -> tuple[str, ...]:
    if options.signal:
        given = (model.published_signal if name == "published" else name for name in options.signal)
        names = tuple(dict.fromkeys(given))
    elif options.params:
        names = ("score",)
    else:
        names = model.default_signals[:1] if options.weights else model.default_signals
    offered = offered_signals(model)
    for name in names:
        if name not in offered:
            raise UsageError(f"the {model.name} model has no {name} signal; choose from {', '.join(offered)}")
    if options.params and "score" not in names:
        raise UsageError("--params picks components of the score; add --signal score")
    return names


def chosen_detector(model: Model, options: MonitorOptions) -> str:
    if options.detector:
        return options.detector
    with_sizes = not all(SIGNALS[name].needs_fit for name in chosen_signals(model, options))
    return "page" if with_sizes else "cusum"


def monitored_model(model: Model, options: MonitorOptions) -> Model:
    watched = model.for_monitoring()
    return watched.with_capped_shocks() if options.shocks == "capped" else watched


def _linear_weights(signal: Signal, options: MonitorOptions) -> Floats | None:
    if options.norm != "linear":
        return None
    weights = np.ones(len(signal.components))
    wanted = signal.wanted(options)
    is_alone = len(chosen_signals(signal.model, options)) == 1
    # Beside other signals, one of a single component leaves a list of weights to them.
    if options.weights and (len(wanted) > 1 or len(options.weights) == 1 or is_alone):
        if len(options.weights) != len(wanted):
            watched = ", ".join(signal.components[index] for index in wanted)
            raise UsageError(f"--weights needs {len(wanted)} numbers, one for each of {watched}")
        weights[wanted] = options.weights
    return weights


def train(model: Model, name: str, theta: Floats, history: Floats, options: MonitorOptions) -> TrainedSignal:
    """A signal that has run through the standardised history and is ready for the row after it."""
    if SIGNALS[name].needs_fit:
        theta = model.watched_theta(theta, history)
    signal = SIGNALS[name](model, theta)
    state = signal.starting_state(history)
    values = signal.values(history, state)[:, model.warmup :]
    candidates = signal.candidates(options)
    bandwidth = signal.bandwidth(len(history), options)
    reference = Reference(values, candidates, bandwidth, _linear_weights(signal, options))
    detector = DETECTORS[chosen_detector(model, options)].train(reference, options)
    dropped = tuple(signal.components[index] for index in detector.dropped(candidates))
    return TrainedSignal(signal, state, detector, dropped)
