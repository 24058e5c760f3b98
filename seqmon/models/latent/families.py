"""The three latent models: returns, counts and yes-or-no events."""

import math

import numpy as np

from seqmon.arrays import Floats
from seqmon.errors import FitError, UsageError
from seqmon.models.base import Estimate
from seqmon.models.latent.laws import LARGEST_COUNT, BernoulliLaw, NormalLaw, PoissonLaw
from seqmon.models.latent.model import LatentModel, LatentSampling, LatentWording
from seqmon.models.latent.search import LARGEST_VARIANCE
from seqmon.models.requirements import require
from seqmon.models.sampling import sampling_of
from seqmon.models.units import Units
from seqmon.models.wording import wording_of

# The density of an exact zero grows without limit in the latent variance. A search that gets this far is lost.
LARGEST_VARIANCE_WITH_ZEROS = 64.0


def _example(order: int, eta: float, sigma: float, beta: float) -> Floats:
    return np.array([eta, *np.zeros(order - 1), sigma, beta])


class StochasticVolatility(LatentModel):
    """x_t = z_t exp((beta + alpha_t) / 2), with z_t standard normal."""

    name = "sv"
    law = NormalLaw()
    plain_law = "returns of constant volatility, so use a longer history with a turbulent spell in it, or --model garch"
    is_volatility = True
    values_are = "returns"
    default_signals = ("score", "magnitude")

    def units(self, history: Floats) -> Units:
        return Units.robust(history, centred=False)

    def in_units(self, theta: Floats, units: Units) -> Floats:
        return np.array([*theta[:-1], theta[-1] + 2 * math.log(units.scale[0])])

    def largest_variance(self, history: Floats) -> float:
        return LARGEST_VARIANCE if history.all() else LARGEST_VARIANCE_WITH_ZEROS

    def estimate(self, history: Floats, start: Floats | None = None) -> Estimate:
        estimate = super().estimate(history, start)
        zeros = len(history) - np.count_nonzero(history)
        if zeros and "sigma" in estimate.at_bound:
            raise FitError(
                f"{zeros:,} of the history's {len(history):,} returns are exactly 0, and with so many the likelihood "
                "of the sv model has no maximum; drop the rows where the price stood still, sample it less often, "
                "or use --model garch"
            )
        return estimate

    def example_theta(self) -> Floats:
        return _example(self.order, 0.6, 1.0, 0.0)


class LatentPoisson(LatentModel):
    """x_t is Poisson with mean exp(beta + alpha_t) (Zeger 1988)."""

    name = "latent-poisson"
    law = PoissonLaw()
    plain_law = "independent Poisson counts, so use --model poisson, or a longer history"
    has_innovations = False
    advised_rows = 150

    def check(self, data: Floats) -> None:
        valid = (data >= 0) & (data <= LARGEST_COUNT) & (data == np.floor(data))
        require(self, data, valid, "counts (whole numbers from 0 to 1e15)", "correct it, or choose another --model")

    def example_theta(self) -> Floats:
        return _example(self.order, 0.6, 0.5, 1.5)

    def check_theta(self, theta: Floats) -> None:
        super().check_theta(theta)
        if theta[-1] >= math.log(LARGEST_COUNT / 2):
            raise UsageError(f"beta is the log of a typical count, so {theta[-1]:g} is too large; give 33 or less")


class LatentBernoulli(LatentModel):
    """x_t is 1 with log-odds beta + alpha_t, and otherwise 0."""

    name = "latent-bernoulli"
    law = BernoulliLaw()
    plain_law = "independent events, so use --model moments --powers 1, or a longer history"
    has_innovations = False

    @property
    def held_sigma(self) -> float | None:
        """Binary pairs up to lag p show one rate and p correlations: one number too few for p + 2 parameters."""
        return 1.0 if self.lag == self.order else None

    def check(self, data: Floats) -> None:
        require(self, data, (data == 0) | (data == 1), "0 or 1", "recode it, or use --model latent-poisson for counts")

    def example_theta(self) -> Floats:
        return _example(self.order, 0.8, 1.0, -0.5)


@wording_of.register(StochasticVolatility)
class StochasticVolatilityWording(LatentWording):
    def summary(self, theta: Floats, data: Floats) -> dict[str, float]:
        return {"volatility": float(np.sqrt(np.mean(data**2)))}


@wording_of.register(LatentBernoulli)
class LatentBernoulliWording(LatentWording):
    def summary(self, theta: Floats, data: Floats) -> dict[str, float]:
        return {"share of ones": float(data.mean())}

    def concerns(self, theta: Floats) -> list[str]:
        if self.model.held_sigma is None:
            return super().concerns(theta)
        held = (
            f"sigma is held at {self.model.held_sigma:g}, because pairs of 0s and 1s this close cannot tell it "
            f"from eta; monitoring loses nothing by that, but to estimate it use --lag {self.model.lag + 2} and a "
            "long history"
        )
        return [held, *super().concerns(theta)]


@sampling_of.register(LatentPoisson)
class LatentPoissonSampling(LatentSampling):
    replicates = 400
