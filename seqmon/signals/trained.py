"""A signal with the detector that was trained on it, and the choice of both."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from seqmon.arrays import Floats, packed, unpacked
from seqmon.detectors.base import Detector, Document, Reference
from seqmon.detectors.odds import OddsDetector
from seqmon.detectors.registry import DETECTORS
from seqmon.errors import FitError, UsageError
from seqmon.models.base import Model
from seqmon.models.fitting import Fit
from seqmon.numerics.checks import is_finite, require
from seqmon.options import MonitorOptions
from seqmon.signals.base import Signal
from seqmon.signals.normal_scores import NormalScores
from seqmon.signals.ranking import History, train_scores
from seqmon.signals.registry import SIGNALS, offered_signals
from seqmon.signals.residual_parts import ResidualParts
from seqmon.signals.sorted_shocks import SortedShocks, has_odds


@dataclass
class TrainedSignal:
    signal: Signal
    state: Floats
    """The signal's; the detector has its own."""
    detector: Detector
    dropped: tuple[str, ...] = ()
    """Components left out because they are constant or depend on the others."""
    scores: NormalScores | None = None
    """Turns the signal's values into the detector's streams, where that takes ranks."""

    @property
    def name(self) -> str:
        return self.signal.name

    def streams(self, data: Floats) -> Floats:
        """What the detector is to be given for these standardised rows. The signal moves on past them."""
        values = self.signal.values(data, self.state)
        return values if self.scores is None else self.scores.advance(values)

    def advance(self, data: Floats, n: int, k: int) -> Floats:
        """The detector's path over these standardised rows, which follow n of history and k monitored ones."""
        return self.detector.advance(self.streams(data), n, k)

    def fork(self) -> Self:
        """One that goes on from here by itself."""
        scores = self.scores and self.scores.fork()
        return replace(self, state=self.state.copy(), detector=self.detector.fork(), scores=scores)

    def fitted_document(self) -> Document:
        own = {"name": self.name, "detector": self.detector.kind, "theta": self.signal.theta.tolist()}
        if self.scores:
            own |= self.scores.fitted_document()
        return own | self.detector.fitted_document()

    def progress_document(self) -> Document:
        own = {"state": packed(self.state)}
        if self.scores:
            own |= self.scores.progress_document()
        return own | self.detector.progress_document()

    @classmethod
    def restore(cls, model: Model, fitted: Document, progress: Document, options: MonitorOptions) -> Self:
        """`check` must pass before it is used."""
        families = DETECTORS | {OddsDetector.kind: OddsDetector}
        require(fitted["name"] in offered_signals(model) and fitted["detector"] in families, "signal")
        family = families[fitted["detector"]]
        signal = SIGNALS[fitted["name"]](monitored_model(model, options), np.array(fitted["theta"], dtype=float))
        detector = family.restore(fitted, progress, options)
        state = unpacked(progress["state"]).copy()
        if family is OddsDetector:
            require(fitted["name"] == SortedShocks.name and has_odds(model, options), "signal")
            signal = SortedShocks(signal.model, signal.theta)
        if "ranks" not in fitted:
            return cls(signal, state, detector)
        return cls(signal.for_ranking(options), state, detector, scores=NormalScores.restore(fitted, progress))

    def check(self, history: Floats) -> None:
        """Raise ValueError unless it can go on. `history` is some standardised rows."""
        signal = self.signal
        require(is_finite(signal.theta, len(signal.model.param_names)), "estimates")
        if self.scores:
            self.scores.check(len(signal.components))
        self.detector.check(len(self.scores.sources if self.scores else signal.components))
        require(signal.is_state(self.state, history), "recursion")
        if signal.needs_fit:
            require(np.isfinite(signal.values(history[-1:], self.state.copy())).all(), "recursion")


def chosen_signals(model: Model, options: MonitorOptions) -> tuple[str, ...]:
    if options.signal:
        given = (model.published_signal if name == "published" else name for name in options.signal)
        names = tuple(dict.fromkeys(given))
    elif options.params:
        names = ("score",)
    elif options.weights or options.false_alarm_every is not None:
        names = model.default_signals[:1]
    else:
        names = model.default_signals
    offered = offered_signals(model)
    for name in names:
        if name not in offered:
            raise UsageError(f"the {model.name} model has no {name} signal; choose from {', '.join(offered)}")
    if options.params and "score" not in names:
        raise UsageError("--params picks components of the score; add --signal score")
    return names


def chosen_detector(model: Model, options: MonitorOptions) -> str:
    if options.detector == "scan" or not (options.detector or options.cusum_flag or _suits_sums(model, options)):
        return "scan"
    # A one-sided sum must start afresh from its lowest point, or a long move the other way would blind it.
    if options.is_directed:
        return "page"
    with_sizes = not all(SIGNALS[name].needs_fit for name in chosen_signals(model, options))
    return options.detector or ("page" if with_sizes else "cusum")


def _suits_sums(model: Model, options: MonitorOptions) -> bool:
    """Whether `--params` asks to tell apart parameters that only the whitened scores separate."""
    return bool(options.params) and not ResidualParts(model, np.zeros(0)).has_one_for_each_parameter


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


def train(model: Model, name: str, theta: Floats, history: Floats | History, options: MonitorOptions) -> TrainedSignal:
    """A signal that has run through the standardised history and is ready for the row after it."""
    if not isinstance(history, History):
        history = History(history)
    if SIGNALS[name].needs_fit:
        theta = model.watched_theta(theta, history.data)
    family = DETECTORS[chosen_detector(model, options)]
    signal = SIGNALS[name](model, theta)
    if family.takes_ranks and name == SortedShocks.name and has_odds(model, options):
        family = OddsDetector
        signal = SortedShocks(model, theta)
    is_ranked = family.takes_ranks or options.is_directed
    if is_ranked:
        signal = signal.for_ranking(options)
    start = signal.starting_state(history.data)
    state = start.copy()
    values = signal.values(history.data, state)[:, model.warmup :]
    scores = None
    components = signal.components
    if is_ranked:
        scores, reference = train_scores(signal, start, values, history, options)
        components = tuple(components[source] for source in scores.sources)
    else:
        bandwidth = signal.bandwidth(len(history.data), options)
        reference = Reference(values, signal.candidates(options), bandwidth, _linear_weights(signal, options))
    detector = family.train(reference, options)
    dropped = tuple(components[index] for index in detector.dropped(list(reference.candidates)))
    return TrainedSignal(signal, state, detector, dropped, scores)


def train_signals(
    fit: Fit, observations: Floats, options: MonitorOptions, is_differenced: bool = False, echoes: Sequence[int] = ()
) -> tuple[list[TrainedSignal], list[str]]:
    """The chosen signals that vary in this history, which is in the user's units; and warnings about the rest."""
    model = monitored_model(fit.model, options)
    signals = []
    warnings = []
    with np.errstate(all="ignore"):
        history = replace(History.of(fit, observations, options, is_differenced), echoes=echoes)
        for name in chosen_signals(model, options):
            signal = train(model, name, fit.theta, history, options)
            # A constant history has no spread to watch, and nothing that the user could remove.
            if signal.dropped and np.ptp(history.data[:, 0]):
                warnings.append(
                    f"in the history, {', '.join(signal.dropped)} of the {name} signal is constant or follows from "
                    "the other components, so it is not watched; remove redundant columns or simplify the model"
                )
            if signal.detector.watched:
                signals.append(signal)
    if not signals:
        raise FitError("nothing is left to watch: no chosen signal varies in the history; change --signal or --params")
    return signals, warnings
