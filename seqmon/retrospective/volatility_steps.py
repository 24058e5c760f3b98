"""Whether returns stepped to another size for good, or only passed through a storm.

Storms make ranks cluster, so the yardstick is a GARCH(1,1): how much better it explains the returns once the step
has been undone.
"""

import math

import numpy as np

from seqmon.arrays import Floats
from seqmon.errors import DataError, FitError
from seqmon.models.fitting import fit_model
from seqmon.models.garch import Garch
from seqmon.models.units import robust_size
from seqmon.options import ModelOptions
from seqmon.retrospective.stretches import RowSpan

# Student errors with so few degrees of freedom let no single return decide.
FREEDOM = 5.0
SCALING_STEPS = 6
# The step to a frozen price counts as a fall to this share of the size.
LEAST_RATIO = 1e-3


def _log_likelihood(errors: Floats, variances: Floats) -> float:
    """Up to a constant, and with the variances multiplied by the factor that suits them best."""
    squares = errors**2 / variances
    factor = 0.7
    for _ in range(SCALING_STEPS):
        factor = float(np.mean((FREEDOM + 1) * squares / (FREEDOM + squares / factor)))
    return -0.5 * float(np.sum(np.log(factor * variances) + (FREEDOM + 1) * np.log1p(squares / (FREEDOM * factor))))


def step_surprise(returns: Floats, stretch: RowSpan) -> float:
    """The log likelihood ratio of a step in size over the stretch."""
    inside = stretch.mask(len(returns))
    ratio = robust_size(returns[inside]) / robust_size(returns[~inside]) if returns[inside].any() else LEAST_RATIO
    undone = np.where(inside, returns / ratio, returns)
    model = Garch(ModelOptions(), ("value",))
    estimates = []
    for series in (returns, undone):
        try:
            estimates.append(fit_model(model, series[:, None]).user_theta)
        except (DataError, FitError):
            estimates.append(model.usual_start(np.zeros(3)) * [robust_size(series) ** 2, 1, 1])

    def best(series: Floats) -> float:
        # A large return may be a shock that moves volatility, or an outlier that does not.
        variants = (model, model.with_capped_shocks())
        return max(_log_likelihood(*each.forecasts(theta, series[:, None])) for each in variants for theta in estimates)

    return best(undone) - inside.sum() * math.log(ratio) - best(returns)
