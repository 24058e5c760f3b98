"""How the variance of a GARCH history moves, in the form of GARCH(1,1) whatever the model's order."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from seqmon.arrays import Floats
from seqmon.models.base import Model
from seqmon.models.garch.model import LARGEST_SHOCK, Garch
from seqmon.models.garch.sampling import own_shocks, without_outliers
from seqmon.models.units import robust_size


@dataclass(frozen=True)
class VarianceDynamics:
    """The next variance is gap * level + (reaction * shock^2 + decay) * variance."""

    shocks: Floats
    """The history's, with a variance of 1."""
    level: float
    reaction: float
    gap: float
    """1 - persistence."""
    leverage: float = 0.0
    """Falls react this share more than the mean, and rises this share less."""
    has_outliers: bool = False
    """Whether some rows were set apart as added outliers."""

    @property
    def decay(self) -> float:
        return 1 - self.reaction - self.gap

    @property
    def factors(self) -> Floats:
        """By how much each shock multiplies a variance that is far above its level, leverage aside."""
        return self.reaction * self.shocks**2 + self.decay

    def with_rates(self, reaction: float, gap: float) -> Self:
        return replace(self, reaction=min(reaction, 1 - gap), gap=gap)


def garch_in(model: Model) -> Garch | None:
    """The model, or the one inside its cycles, if that is a GARCH."""
    plain = getattr(model, "plain", model)
    return plain if isinstance(plain, Garch) else None


def variance_dynamics(model: Garch, theta: Floats, history: Floats) -> VarianceDynamics:
    """Of a standardised history. Added outliers are set apart, since they hide persistence."""
    theta, cleaned, outliers = without_outliers(model, theta, np.ascontiguousarray(history[:, :1]))
    shocks = own_shocks(model, theta, cleaned)
    # A robust fit leaves heavy-tailed shocks a variance above 1, which hides part of the reaction.
    variance = float(np.mean(shocks**2))
    by_side = variance * model.by_side(theta)[model.alphas].reshape(model.sides, -1)
    reactions = by_side.mean(axis=0)
    decays = np.zeros(0) if model.unidentified(theta) else theta[model.betas]
    persistence = reactions.sum() + decays.sum()
    # Effects that take several rows to arrive move the variance that many times as slowly.
    lagged = sum(each @ np.arange(1, len(each) + 1) for each in (reactions, decays))
    mean_lag = lagged / persistence if persistence > 0 else 1.0
    sizes = np.minimum(np.abs(cleaned[:, 0]), LARGEST_SHOCK * robust_size(cleaned[:, 0]))
    return VarianceDynamics(
        shocks=shocks / np.sqrt(variance),
        level=float(np.mean(sizes**2)),
        reaction=float(reactions.sum() / mean_lag),
        gap=float(max(1 - persistence, 0.0) / mean_lag),
        leverage=float((by_side[-1].sum() - by_side[0].sum()) / max(by_side.sum(), 1e-12)),
        has_outliers=len(outliers) > 0,
    )
