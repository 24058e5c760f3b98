"""What lies behind a signal's crossing of its boundary: when the change began, and the alarm that tells of it."""

from dataclasses import dataclass, replace

import numpy as np

from seqmon.arrays import Floats
from seqmon.monitor.onset import direction_of, last_old_row
from seqmon.monitor.record import MonitorRecord
from seqmon.monitor.results import Alarm, Step
from seqmon.monitor.standing.baseline import LONGEST_WINDOW, scanned_options, significant, standard_returns
from seqmon.monitor.standing.kept_rows import (
    normal_rows,
    rows_between,
    state_of,
    time_at,
    times_between,
    unbroken_since,
)
from seqmon.monitor.standing.renewal import FEWEST_ROWS, rows_to_train
from seqmon.monitor.standing.storm import LONGEST, StormGauge, robust_variance, storm_rows, usual_variance
from seqmon.retrospective.comparison import Comparison, compare, unit_of
from seqmon.signals.trained import TrainedSignal

# A change is dated against, and compared with, at most this many rows before it.
EARLIER_ROWS = 500
TOLD_DIGITS = 6
# A change of volatility by this factor is plain to see.
PLAIN_FACTOR = 1.3


@dataclass(frozen=True)
class Crossing:
    step: Step
    change: int
    """The place at which the change began."""
    is_storm: bool = False
    """Whether it is the storm gauge's."""
    direction: str | None = None
    """Which way the stream that crossed went, if it is that of the level or of a volatility model's volatility."""


def _earliest_change(monitor: MonitorRecord, reach: int) -> int:
    """A change needs some rows before it to be dated against."""
    state = state_of(monitor)
    course = state.course
    fewest = rows_to_train(monitor)
    if course:
        since = max(course.stretch + 1, course.alarm, min(course.stretch + fewest, state.trained_at))
    else:
        since = max(unbroken_since(monitor) + FEWEST_ROWS // 2, state.normal_start + fewest)
    return min(max(monitor.last_row - reach, since, monitor.n), monitor.last_row - 1)


def earlier_rows(monitor: MonitorRecord, place: int) -> Floats:
    """Those that rows from this place on have been compared with."""
    course = state_of(monitor).course
    if course is None:
        return normal_rows(monitor, place, EARLIER_ROWS)
    fewest = rows_to_train(monitor)
    return rows_between(monitor, max(min(course.stretch, place - fewest), place - EARLIER_ROWS), place)


def _side_crossed(monitor: MonitorRecord, trained: TrainedSignal, data: Floats, split: int) -> str | None:
    assert trained.scores is not None
    signal = trained.signal
    standard = monitor.fit.units.standardise(data)
    values = signal.values(standard, signal.starting_state(standard[:split]))
    scores = trained.scores.each_alone(values)
    moves = scores[:, split:].mean(axis=1) - scores[:, :split].mean(axis=1)
    stream = int(np.abs(moves).argmax())
    if trained.scores.sources[stream] in signal.directed:
        return "up" if moves[stream] > 0 else "down"
    if not monitor.fit.model.is_volatility:
        return None
    # Another part of a volatility model may have felt a change of volatility first.
    factor = (robust_variance(standard[split:, 0]) / robust_variance(standard[:split, 0])) ** 0.5
    if 1 / PLAIN_FACTOR < factor < PLAIN_FACTOR:
        return None
    return "up" if factor > 1 else "down"


def locate(monitor: MonitorRecord, step: Step) -> Crossing:
    """For a step past its boundary, at the monitor's latest row. The signals' states may have run on past it."""
    now = monitor.last_row
    trained = next(each for each in monitor.signals if each.name == step.signal)
    if trained.scores is None:
        is_storm = isinstance(trained.detector, StormGauge)
        earliest = _earliest_change(monitor, 2 * (LONGEST if is_storm else LONGEST_WINDOW))
        returns = standard_returns(monitor.fit, rows_between(monitor, min(earliest, now - 2), now))
        usual = usual_variance(standard_returns(monitor.fit, earlier_rows(monitor, earliest)))
        return Crossing(step, max(now - storm_rows(returns, usual), earliest), is_storm, direction="up")
    earliest = _earliest_change(monitor, 2 * LONGEST_WINDOW)
    before = earlier_rows(monitor, earliest)
    data = np.concatenate([before, rows_between(monitor, earliest, now)])
    split = last_old_row(monitor.fit, trained, data, len(before), scanned_options(monitor.options))
    split = min(split, len(data) - 1)
    return Crossing(step, earliest + split - len(before), direction=_side_crossed(monitor, trained, data, split))


def compared(monitor: MonitorRecord, before: Floats, start: int) -> Comparison:
    """These rows against those from the place `start` on."""
    now = monitor.last_row
    unit = unit_of(monitor.transform.kind, times_between(monitor, now - EARLIER_ROWS, now))
    return compare(monitor.fit, before, rows_between(monitor, start, now), unit)


def _told(estimates: dict[str, float] | None) -> dict[str, float] | None:
    return estimates and {name: significant(value, TOLD_DIGITS) for name, value in estimates.items()}


def _direction(monitor: MonitorRecord, crossing: Crossing, before: Floats) -> str | None:
    if monitor.fit.model.is_volatility or monitor.options.is_directed:
        return crossing.direction
    data = np.concatenate([before, rows_between(monitor, crossing.change, monitor.last_row)])
    return direction_of(monitor.fit, data, len(before), monitor.options)


def alarm_for(monitor: MonitorRecord, crossing: Crossing) -> Alarm:
    step = crossing.step
    alarm = Alarm(
        k=step.k,
        time=time_at(monitor, monitor.last_row),
        signal=step.signal,
        detector=step.detector,
        boundary=step.boundary,
        change_row=crossing.change,
        change_time=time_at(monitor, crossing.change),
    )
    before = earlier_rows(monitor, crossing.change)
    try:
        alarm = replace(alarm, direction=_direction(monitor, crossing, before))
        found = compared(monitor, before, crossing.change)
    except Exception as error:  # Whatever went wrong, the alarm itself stands.
        return replace(alarm, summary=f"the change could not be described ({error})")
    return replace(alarm, before=_told(found.before), after=_told(found.after), summary=found.sentence)
