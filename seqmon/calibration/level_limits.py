"""Sharing a level among the signals of a scan, and among those of GARCH returns, which each have their own rule."""

from collections.abc import Sequence

import numpy as np

from seqmon.arrays import Floats
from seqmon.calibration.limits.scan import LENGTHS, ScanLaw, law_at_level
from seqmon.calibration.scan_limits import count_sides, ranked_limits, scan_of
from seqmon.calibration.swing_limits import TYPICAL_GAP, TYPICAL_ROWS, cautious, memory_weight, swing_limits
from seqmon.detectors.odds import OddsDetector
from seqmon.models.garch.dynamics import USUAL_LEVEL, VarianceDynamics, garch_in, variance_dynamics
from seqmon.options import MonitorOptions
from seqmon.signals.registry import SIGNALS
from seqmon.signals.trained import TrainedSignal

# As fitted to simulations: how much the fit's error widens a long window, and how much faster an open end's
# boundary must rise, since swings have exponential tails.
MISSED_SWINGS = 4.0
SWING_GROWTH = 1.8
# Longer windows of residuals would take much of the time of an old monitor, to find a change of under 3%.
LONGEST_WINDOW = 16_384
# Under heavy tails, bursts of about this many rows pass limits beyond this height more often than normal rows do.
BURST_ROWS, BURST_LIMIT = 64, 4.2
# At a small level, a false alarm of a persistent process comes ever more from a history that hid its persistence.
# So each tenth taken off the usual level takes this share of a tenth more off the limits' own.
RARE_DOUBT = 0.9
# The odds overshoot their limit, and so use only a part of their level. They get the second multiple of it where
# the persistence is in no doubt, and the first where it is, since storms then use the rest.
DOUBTFUL_MULTIPLE, SURE_MULTIPLE = 0.75, 3.0
# Beyond the usual level they use ever less of it, which this power of the level makes up for.
LAX_POWER = 0.2


def _residual_widening(dynamics: VarianceDynamics, history: Floats, law: ScanLaw) -> Floats:
    """By how much the limits of the residuals' rises and falls exceed those of independent rows."""
    # What the fit has missed of a swing stays in its residuals for as long as the swing lasts. So does the share
    # of returns that are 0, which no forecast can scale away.
    missed = MISSED_SWINGS / len(history) + np.mean(history[:, 0] == 0) ** 2
    swings = np.sqrt(1 + missed * np.minimum(LENGTHS, 2 / dynamics.gap))
    # The forecasts ignore a far shock, so the burst after a real one looks like a run, with a power law's chance.
    beyond = np.clip(law.limits / BURST_LIMIT - 1, 0.0, 0.5)
    bursts = 1 + min(2 * dynamics.heaviness, 1.0) * beyond / (1 + LENGTHS / BURST_ROWS)
    return np.where(LENGTHS > LONGEST_WINDOW, np.inf, [swings * bursts, swings])


def _limit_garch(
    signals: Sequence[TrainedSignal],
    dynamics: VarianceDynamics,
    history: Floats,
    horizon: int | None,
    options: MonitorOptions,
) -> ScanLaw:
    """Half of the level is for the signals of the fit, and half for those of the returns' sizes."""
    fitted = [each for each in signals if SIGNALS[each.name].needs_fit]
    persistent = min(memory_weight(dynamics.gap) / memory_weight(TYPICAL_GAP), 1.0)
    share = max(options.level / 2 if 0 < len(fitted) < len(signals) else options.level, 1e-300)
    level = max(share * min(options.level / USUAL_LEVEL, 1.0) ** (RARE_DOUBT * persistent), 1e-300)
    size_law = law_at_level(level, 2 if options.direction == "both" else 1, horizon)
    law = law_at_level(level, count_sides(fitted), horizon) if fitted else size_law
    growth = law.growth * SWING_GROWTH
    for each in signals:
        if isinstance(each.detector, OddsDetector):
            doubt = persistent * min(TYPICAL_ROWS / len(history), 1.0)
            multiple = DOUBTFUL_MULTIPLE**doubt * SURE_MULTIPLE ** (1 - doubt)
            odds_level = share * multiple * max(options.level / USUAL_LEVEL, 1.0) ** LAX_POWER
            each.detector.set_level(odds_level, *law.spending, law.critical, growth)
        elif each.signal.needs_fit:
            limits = ranked_limits(each, law, options) * _residual_widening(dynamics, history, law)
            scan_of(each).set_limits(limits, law.critical, growth)
        else:
            scan_of(each).set_limits(swing_limits(each, dynamics, len(history), size_law), law.critical, growth)
    return law


def limit_to_level(
    signals: Sequence[TrainedSignal], theta: Floats, history: Floats, horizon: int | None, options: MonitorOptions
) -> ScanLaw:
    """Set the limits of freshly trained scans for `options.level` in all, and return the law that they refer to."""
    garch = garch_in(signals[0].signal.model)
    if garch is None:
        law = law_at_level(options.level, count_sides(signals), horizon)
        for each in signals:
            scan_of(each).set_limits(ranked_limits(each, law, options), law.critical, law.growth)
        return law
    dynamics = cautious(variance_dynamics(garch, theta, history), len(history), options.level)
    return _limit_garch(signals, dynamics, history, horizon, options)
