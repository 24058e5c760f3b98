"""Every signal by its name."""

from seqmon.arrays import Floats
from seqmon.models.base import Model
from seqmon.models.fitting import Fit
from seqmon.signals.base import Signal
from seqmon.signals.magnitude import Magnitude
from seqmon.signals.residual import Residual
from seqmon.signals.residual_and_variance import ResidualAndVariance
from seqmon.signals.score import Score
from seqmon.signals.surge import Surge
from seqmon.signals.variance import Variance

SIGNALS: dict[str, type[Signal]] = {
    "score": Score,
    "residual": Residual,
    "variance": Variance,
    "residual+variance": ResidualAndVariance,
    "magnitude": Magnitude,
    "surge": Surge,
}


def offered_signals(model: Model) -> tuple[str, ...]:
    return tuple(name for name, signal in SIGNALS.items() if signal.suits(model))


def signal_values(fit: Fit, name: str, data: Floats) -> Floats:
    """A signal over a whole series in the user's units, without its warm-up rows."""
    return SIGNALS[name](fit.model, fit.theta).over_series(fit.units.standardise(data))
