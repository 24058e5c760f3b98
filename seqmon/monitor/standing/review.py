"""What a standing watch does at a row where a boundary is crossed, or a renewal or a look at an episode is due."""

from dataclasses import replace

import numpy as np

from seqmon.monitor.record import MonitorRecord
from seqmon.monitor.results import MonitorEvent, Path
from seqmon.monitor.standing import promise
from seqmon.monitor.standing.baseline import has_gauge
from seqmon.monitor.standing.course import judge_further, report, review_episode, usual_variance_before
from seqmon.monitor.standing.crossing import Crossing, locate
from seqmon.monitor.standing.departure import variance_between
from seqmon.monitor.standing.kept_rows import state_of
from seqmon.monitor.standing.renewal import FEWEST_ROWS, renew

# Residuals can be small or large because a forecast was thrown off. Volatility itself must have moved by this factor.
LEAST_FACTOR = 1.1
# After a storm, calm is news only this many times below the calm before it.
CALMER_FACTOR = 1.5
# A normal this many times above that calm was the storm's own, and ends with it. The first rows of the calm that
# follows are seen at once, and are too few to measure it well.
RAISED_FACTOR = 1.25
CALMER_FACTOR_IF_RAISED = 4.0


def _judge_volatility(monitor: MonitorRecord, crossing: Crossing) -> list[MonitorEvent]:
    state = state_of(monitor)
    now = monitor.last_row
    scale = float(monitor.fit.units.scale[0])
    before = usual_variance_before(monitor, crossing.change) ** 0.5 * scale
    after = variance_between(monitor, crossing.change, now) ** 0.5 * scale
    if (after / before) ** crossing.volatility_side < LEAST_FACTOR:
        return [*renew(monitor, replays=False)]
    if after > before or now >= state.calm_until:
        return [report(monitor, crossing)]
    is_raised = before > RAISED_FACTOR * state.calm_volatility
    if after < state.calm_volatility / (CALMER_FACTOR_IF_RAISED if is_raised else CALMER_FACTOR):
        return [report(monitor, crossing)]
    if is_raised:
        state.normal_start = min(crossing.change, now - FEWEST_ROWS)
        state.gaps = []
    return [*renew(monitor, replays=False)]


def _judge(monitor: MonitorRecord, crossing: Crossing) -> list[MonitorEvent]:
    course = state_of(monitor).course
    if course:
        return judge_further(monitor, course, crossing)
    if crossing.volatility_side and not crossing.is_storm:
        return _judge_volatility(monitor, crossing)
    return [report(monitor, crossing)]


def _is_storm(monitor: MonitorRecord, path: Path) -> bool:
    """The storm gauge comes last among the signals, and its crossing is always an alarm."""
    return has_gauge(monitor.fit, monitor.options) and bool(path.detectors[-1][-1] > path.critical[-1])


def _at_boundary(path: Path, index: int) -> None:
    path.detectors[index][-1] = min(path.detectors[index][-1], path.critical[index])


def _judge_last_row(monitor: MonitorRecord, path: Path) -> list[MonitorEvent]:
    """A crossing that is no news is drawn at its boundary, so that a step is past it at an alarm alone."""
    if _is_storm(monitor, path):
        _at_boundary(path, 0)
    events = _judge(monitor, locate(monitor, path.step(-1)))
    if not any(each.kind == "alarm" for each in events):
        _at_boundary(path, 0)
    return events


def review(monitor: MonitorRecord, path: Path) -> Path:
    """`path` with its events, once the monitor has moved past it. It ends at its first crossing, if it has one."""
    state = state_of(monitor)
    if state.course is None and has_gauge(monitor.fit, monitor.options):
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
