"""After the history, correcting a fitted trend by the rows that have come since."""

import numpy as np

from seqmon.arrays import Floats
from seqmon.cycles import doubt
from seqmon.models.base import Model
from seqmon.models.log_linear import LogLinearModel
from seqmon.models.seasonal.units import AGE, STAND_IN

# The state is the regression's sums, then the usual value and the reach of a row.
SIZE = doubt.TREND_STATE + 2
SUMS, USUAL, REACH = slice(doubt.TREND_STATE), -2, -1
# A correction may cut a mean to this share of the fitted one.
LEAST_FACTOR = 0.1


def _errors(model: Model, theta: Floats, rows: Floats, usual: float) -> tuple[Floats, Floats]:
    """Each row's error about the trend, and its weight. Those of counts and waits are relative."""
    if isinstance(model, LogLinearModel):
        means = usual * model.means_without_lags(theta, rows)
        return rows[:, 0] / means - 1, means / (1 + model.dispersion(theta) * means)
    if model.values_are == "waits":
        return rows[:, 0] / usual - 1, np.ones(len(rows))
    errors = model.forecast_errors(theta, rows) if model.has_regressors else rows[:, 0]
    return errors - usual, np.ones(len(rows))


def _limits(model: Model, reach: float, weights: Floats) -> Floats:
    limits = reach / np.sqrt(weights)
    # However rare events are, one more is ordinary.
    return limits + 1 / weights if model.values_are == "counts" else limits


def starting_state(model: Model, theta: Floats, rows: Floats, notes: Floats) -> Floats:
    """All zeros where there is no trend. `rows` are the plain model's, and `notes` end with theirs."""
    state = np.zeros(SIZE)
    counted = (notes[:, AGE] <= doubt.HISTORY_END) & (notes[:, STAND_IN] == 0)
    ages = notes[counted, AGE]
    # A few rows from the history's end, as an episode's may be, would make the correction noisier than the trend.
    if len(ages) < 2 or np.ptp(ages) < 0.5:
        return state
    is_relative = model.values_are != "measurements"
    usual = 1.0 if is_relative else 0.0
    for _ in range(3):
        errors, weights = _errors(model, theta, rows[counted], usual)
        reach = doubt.reach_of(errors * np.sqrt(weights), least_spread=1.0 if is_relative else 0.0)
        limits = _limits(model, reach, weights)
        shift = weights @ np.clip(errors, -limits, limits) / weights.sum()
        usual = usual * max(1 + shift, 1e-9) if is_relative else usual + shift
    state[SUMS] = doubt.trend_state(ages, weights)
    state[USUAL] = usual
    state[REACH] = reach
    return state


def corrected(model: Model, theta: Floats, rows: Floats, notes: Floats, state: Floats) -> Floats:
    """The rows, each about the trend that the rows before it show."""
    if not state[0]:
        return rows
    errors, weights = _errors(model, theta, rows, state[USUAL])
    limits = _limits(model, state[REACH], weights)
    moving = notes[:, STAND_IN] == 0
    off = moving * doubt.trend_errors(errors, notes[:, AGE], weights * moving, limits, state[SUMS])
    rows = rows.copy()
    if model.values_are == "measurements":
        rows[:, 0] -= off
    elif model.values_are == "waits":
        rows[:, 0] /= np.maximum(1 + off, LEAST_FACTOR)
    else:
        rows[:, -1] += np.log(np.maximum(1 + off, LEAST_FACTOR))
    return rows
