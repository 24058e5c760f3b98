"""What a standing watch does at a row where a boundary is crossed, or a renewal or a look at an episode is due."""

from dataclasses import replace

import numpy as np

from seqmon.monitor.record import MonitorRecord
from seqmon.monitor.results import MonitorEvent, Path
from seqmon.monitor.standing import promise
from seqmon.monitor.standing.calming import accepts_calming
from seqmon.monitor.standing.course import follow, judge_further, review_episode, usual_variance_before
from seqmon.monitor.standing.crossing import Crossing, locate
from seqmon.monitor.standing.departure import variance_between
from seqmon.monitor.standing.kept_rows import state_of
from seqmon.monitor.standing.renewal import renew

# Residuals can be small or large because a forecast was thrown off. Volatility itself must have moved by this factor.
LEAST_FACTOR = 1.1
# Where its swings are wider than this, a lull is ordinary, and a fall must be by this factor.
WIDE_SWING = 0.87
LEAST_FALL = 1.5


def _judge_volatility(monitor: MonitorRecord, crossing: Crossing) -> list[MonitorEvent]:
    scale = float(monitor.fit.units.scale[0])
    before = usual_variance_before(monitor, crossing.change) ** 0.5 * scale
    after = variance_between(monitor, crossing.change, monitor.last_row) ** 0.5 * scale
    is_rise = crossing.direction == "up"
    has_lulls = state_of(monitor).swings.mean_square > WIDE_SWING**2 and monitor.options.direction == "both"
    least = LEAST_FALL if has_lulls and not is_rise else LEAST_FACTOR
    if (after / before if is_rise else before / after) < least:
        return [*renew(monitor, replays=False)]
    if not is_rise and accepts_calming(monitor, crossing.change, before, after):
        return [*renew(monitor, replays=False, is_afresh=True)]
    return follow(monitor, crossing)


def _judge(monitor: MonitorRecord, crossing: Crossing) -> list[MonitorEvent]:
    course = state_of(monitor).course
    if course:
        return judge_further(monitor, course, crossing)
    if monitor.fit.model.is_volatility and crossing.direction and not crossing.is_storm:
        return _judge_volatility(monitor, crossing)
    return follow(monitor, crossing)


def _is_storm(monitor: MonitorRecord, path: Path) -> bool:
    """The storm gauge comes last among the signals, and goes before the others."""
    return monitor.fit.model.is_volatility and bool(path.detectors[-1][-1] > path.critical[-1])


def _hold_at_boundaries(path: Path, signals: int) -> None:
    """At the last row, for the first so many signals."""
    for detector, critical in zip(path.detectors[:signals], path.critical, strict=False):
        detector[-1] = min(detector[-1], critical)


def _judge_last_row(monitor: MonitorRecord, path: Path) -> list[MonitorEvent]:
    """A crossing that is no news is drawn at its boundary, so that a step is past it at an alarm alone."""
    if _is_storm(monitor, path):
        _hold_at_boundaries(path, len(path.names) - 1)
    events = _judge(monitor, locate(monitor, path.step(-1)))
    if not any(each.kind == "alarm" for each in events):
        _hold_at_boundaries(path, len(path.names))
    return events


def review(monitor: MonitorRecord, path: Path) -> Path:
    """`path` with its events, once the monitor has moved past it. It ends at its first crossing, if it has one."""
    state = state_of(monitor)
    if state.course is None and monitor.fit.model.is_volatility:
        promise.count_swings(state.swings, path.detectors[-1], _is_storm(monitor, path))
    is_crossed = path.step(-1).alarm
    if not is_crossed and monitor.last_row < state.next_review:
        return path
    with np.errstate(all="ignore"):
        if is_crossed:
            events = _judge_last_row(monitor, path)
        elif state.course:
            events = review_episode(monitor, state.course)
        else:
            events = [*renew(monitor)]
    return replace(path, events=tuple(events))
