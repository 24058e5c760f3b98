"""The score: the gradient of the model's loss, which has a component for each parameter."""

from seqmon.arrays import Floats
from seqmon.models.fitting import identified
from seqmon.options import MonitorOptions
from seqmon.signals.base import Signal
from seqmon.signals.residual_parts import ResidualParts
from seqmon.signals.tracked_size import TrackedSize, is_trackable

# Fitted to simulations of the latent models.
SKEW = 1.7


class Score(Signal):
    name = "score"

    @property
    def components(self) -> tuple[str, ...]:
        return self.model.param_names

    def wanted(self, options: MonitorOptions) -> list[int]:
        return self.model.param_indices(options.params)

    def candidates(self, options: MonitorOptions) -> list[int]:
        wanted = self.wanted(options)
        return [index for index in identified(self.model, self.theta) if index in wanted]

    def skew(self, component: int) -> float:
        # A latent model's last parameter is its level, whose score is linear.
        is_level = self.model.has_correlated_psi and component == len(self.components) - 1
        return 0.0 if is_level else SKEW

    def for_ranking(self, options: MonitorOptions) -> Signal:
        if is_trackable(self.model, options):
            return TrackedSize(self.model, self.theta, options.level)
        parts = ResidualParts(self.model, self.theta)
        if options.is_directed:
            return parts
        # A latent model's scores are not robust, so they do not fade, and they see what one residual cannot.
        if self.model.has_correlated_psi or (options.params and not parts.has_one_for_each_parameter):
            return self
        return parts

    def values(self, data: Floats, state: Floats) -> Floats:
        return self.model.scores(self.theta, data, state)
