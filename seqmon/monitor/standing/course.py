"""The course of an episode: its alarms, and its end.

During an episode the fit stays, and the signals learn from the episode's own latest stretch. So the change that was
reported scores nothing more, and a further one still crosses a boundary.
"""

import numpy as np

from seqmon.monitor.episodes import CAME_BACK, KEPT_EPISODES, NEW_NORMAL, Course, Episode
from seqmon.monitor.record import MonitorRecord
from seqmon.monitor.results import Alarm, MonitorEvent, Settled
from seqmon.monitor.standing.baseline import has_gauge, standard_returns
from seqmon.monitor.standing.crossing import EARLIER_ROWS, Crossing, alarm_for, compared
from seqmon.monitor.standing.departure import Yardstick, variance_between, yardstick_of
from seqmon.monitor.standing.kept_rows import normal_rows, rows_between, state_of, time_at
from seqmon.monitor.standing.renewal import FEWEST_ROWS, renew, retrain, window_rows
from seqmon.monitor.standing.storm import LONGEST, MEMORY, StormGauge, storm_signal, usual_variance

# The fewest rows that show a series to have come back: volatility is the slower to tell.
LEAST_EVIDENCE = 20
LEAST_VOLATILITY_EVIDENCE = 40
REVIEW_ROWS = 10
# It has come back once this share of the departure that was reported is left, and at most this departure.
LEFT_SHARE = 0.3
MOST_LEFT = 0.5
# A further change takes it this share further, but needs no more than the second departure and no less than the third.
FURTHER_SHARE = 0.5
MOST_FURTHER = 3.0
LEAST_FURTHER = 1.0
# A change unfolds over a few rows, and shows differently at each time of a day. Within those rows, or that day, a
# further one must be this many times as large.
UNFOLDING_ROWS = 6
UNFOLDING_FACTOR = 3.0
# In standard errors: a departure that is no accident.
SURE = 3.0
# A stretch is a new normal after this many rows, or a quarter of the fit's window if that is less, or a cycle.
SETTLING_ROWS = 250
MOST_SETTLING_ROWS = 2_000
# No episode lasts longer than this many times that.
MOST_SETTLINGS = 4
# A stretch whose later half departs by less than this share of what its earlier half did is still fading.
FADING_SHARE = 0.6
# For this many rows after a storm, a return to the calm before it is no news.
CALM_ROWS = 1_000
# The variance of n rows is in doubt, so the storm gauge takes it for 1 + DOUBT_ROWS / n times as much.
DOUBT_ROWS = 24


def _settling_rows(monitor: MonitorRecord) -> int:
    state = state_of(monitor)
    window = window_rows(monitor.fit.model, state)
    return max(min(SETTLING_ROWS, window // 4), min(state.cycle_rows, MOST_SETTLING_ROWS))


def _day_rows(monitor: MonitorRecord) -> int:
    """0 unless the series has a cycle over its times of day."""
    now = monitor.last_row
    rows = rows_between(monitor, now - state_of(monitor).cycle_rows, now)
    return monitor.fit.units.day_rows(rows)


def _held_gauge(monitor: MonitorRecord, course: Course) -> StormGauge | None:
    """It sees only the rows since the alarm, and takes the storm that was reported for usual."""
    if not has_gauge(monitor.fit, monitor.options):
        return None
    now = monitor.last_row
    end = max(now - min(LONGEST, (now - course.change) // 3), course.alarm)
    reported = variance_between(monitor, course.change, end) * (1 + DOUBT_ROWS / (end - course.change))
    latest = standard_returns(monitor.fit, rows_between(monitor, now - LONGEST, now))
    since_alarm = latest[max(len(latest) - (now - course.alarm), 0) :]
    return StormGauge.of(max(course.usual_variance, reported), since_alarm, is_held=True)


def _plan_review(monitor: MonitorRecord, course: Course) -> None:
    now = monitor.last_row
    next_training = course.stretch + max(2 * course.trained, FEWEST_ROWS)
    next_look = max(now + max(REVIEW_ROWS, course.evidence // 4), course.alarm + course.evidence)
    state_of(monitor).next_review = max(min(next_training, next_look), now + 1)


def _learn_stretch(monitor: MonitorRecord, course: Course, *, replays: bool) -> None:
    """A stretch of too few rows is made up with those before it, against which it cannot stand out yet."""
    now = monitor.last_row
    fewest = FEWEST_ROWS + monitor.fit.model.warmup
    course.trained = now - course.stretch
    rows = rows_between(monitor, now - max(course.trained, fewest), now)
    replayed = min(len(rows) // 4, len(rows) - fewest, LONGEST) if replays else 0
    retrain(monitor, monitor.fit, rows, replayed, _held_gauge(monitor, course))
    _plan_review(monitor, course)


def usual_variance_before(monitor: MonitorRecord, place: int) -> float:
    """In standard units; 1 for a model without volatility."""
    if not monitor.fit.model.is_volatility:
        return 1.0
    return usual_variance(standard_returns(monitor.fit, normal_rows(monitor, place, 5 * MEMORY)))


def report(monitor: MonitorRecord, crossing: Crossing) -> Alarm:
    """Raise the alarm, which begins an episode or goes on with the open one."""
    state = state_of(monitor)
    now = monitor.last_row
    alarm = alarm_for(monitor, crossing)
    earlier = state.course
    if earlier:
        state.episodes[-1].add(alarm)
    else:
        state.episodes = [*state.episodes[1 - KEPT_EPISODES :], Episode([alarm])]
    is_volatility = crossing.volatility_side != 0
    least = LEAST_VOLATILITY_EVIDENCE if is_volatility else max(LEAST_EVIDENCE, _day_rows(monitor))
    state.course = Course(
        start=earlier.start if earlier else crossing.change,
        change=crossing.change,
        alarm=now,
        stretch=crossing.change,
        # Twice the rows that it took to see the change show just as surely that it has gone.
        evidence=max(min(2 * (now - crossing.change), _settling_rows(monitor)), least),
        is_volatility=is_volatility,
        usual_variance=earlier.usual_variance if earlier else usual_variance_before(monitor, crossing.change),
    )
    _learn_stretch(monitor, state.course, replays=False)
    return alarm


def judge_further(monitor: MonitorRecord, course: Course, crossing: Crossing) -> list[MonitorEvent]:
    """A crossing during an episode is an alarm only if the series has moved clearly further from normal."""
    if crossing.is_storm:
        return [report(monitor, crossing)]
    now = monitor.last_row
    yardstick = yardstick_of(monitor, course)
    # The first rows of a change that is dated too early would pass for a spread.
    rows = now - crossing.change
    rows = min(rows, max(3, 3 * rows // 4))
    new = yardstick.departure(now - rows, now)
    lately = yardstick.departure(course.stretch, crossing.change)
    moved = int(np.argmax(np.abs(new - lately) / yardstick.noise))
    side = np.sign(new[moved])
    known = [side * each[moved] for each in (lately, yardstick.departure(course.change, crossing.change))]
    gain = abs(new[moved]) - max(*known, 0.0)
    reach = max(np.abs(known))
    least_gain = max(min(FURTHER_SHARE * reach, MOST_FURTHER), LEAST_FURTHER, SURE * yardstick.errors(rows)[moved])
    is_further = gain > least_gain
    if not course.is_volatility and now - course.alarm <= max(UNFOLDING_ROWS, _day_rows(monitor)):
        reported = yardstick.departure(course.change, course.alarm)
        is_further = is_further and np.abs(new).max() > UNFOLDING_FACTOR * np.abs(reported).max()
    # A return that is dated too early mixes far rows with normal ones, which passes for a wider spread.
    latest = np.abs(yardstick.departure(now - min(rows, 3), now)).max()
    is_returning = not course.is_volatility and latest < LEFT_SHARE * np.abs(lately).max()
    if is_further and not is_returning:
        return [report(monitor, crossing)]
    if (new[moved] - lately[moved]) * lately[moved] < 0:
        course.stretch = crossing.change
    _learn_stretch(monitor, course, replays=False)
    return []


def _has_come_back(course: Course, yardstick: Yardstick, now: int) -> bool:
    reported = yardstick.departure(course.change, course.alarm)
    main = int(np.argmax(np.abs(reported) / yardstick.noise))
    left = yardstick.departure(now - course.evidence, now)
    errors = yardstick.errors(course.evidence)
    harmless = min(LEFT_SHARE * abs(reported[main]), MOST_LEFT)
    is_gone = np.abs(left) < np.maximum(SURE * errors, harmless)
    # A series that has gone past normal has come back too. If it stays there, that is another alarm.
    is_gone[main] = left[main] * np.sign(reported[main]) < max(errors[main], harmless)
    return bool(is_gone.all())


def _is_fading(course: Course, yardstick: Yardstick, now: int) -> bool:
    middle = (course.stretch + now) // 2
    earlier = yardstick.departure(course.stretch, middle)
    main = int(np.argmax(np.abs(earlier) / yardstick.noise))
    fall = abs(earlier[main]) - yardstick.departure(middle, now)[main] * np.sign(earlier[main])
    return bool(fall > max((1 - FADING_SHARE) * abs(earlier[main]), SURE * yardstick.errors(now - middle)[main]))


def _new_normal_in_words(monitor: MonitorRecord, course: Course) -> str:
    try:
        sentence = compared(monitor, normal_rows(monitor, course.start, EARLIER_ROWS), course.stretch).sentence
    except Exception:  # The episode ends all the same.
        return "the series has a new normal"
    return f"the series has a new normal: {sentence}"


def _remember_calm(monitor: MonitorRecord, course: Course) -> None:
    state = state_of(monitor)
    now = monitor.last_row
    volatility = course.usual_variance**0.5 * float(monitor.fit.units.scale[0])
    state.calm_volatility = min(volatility, state.calm_volatility) if now < state.calm_until else volatility
    state.calm_until = now + CALM_ROWS


def _settle(monitor: MonitorRecord, course: Course, outcome: str) -> list[MonitorEvent]:
    state = state_of(monitor)
    now = monitor.last_row
    episode = state.episodes[-1]
    if outcome == CAME_BACK:
        subject = "volatility" if course.is_volatility else "the series"
        summary = f"{subject} came back to normal, {monitor.k - episode.alarms[0].k:,} observations after the alarm"
        # The earlier half of the rows that showed it may still hold the change's end.
        state.gaps.append([course.start, now - course.evidence // 2])
    else:
        summary = _new_normal_in_words(monitor, course)
        state.normal_start = course.stretch
        state.gaps = []
    direction = episode.alarms[-1].direction
    if course.is_volatility and direction == "up":
        _remember_calm(monitor, course)
    episode.settled = Settled(monitor.k, time_at(monitor, now), outcome, episode.alarms[0].k, direction, summary)
    state.course = None
    return [episode.settled, *renew(monitor, replays=outcome == NEW_NORMAL, is_afresh=outcome == NEW_NORMAL)]


def _outcome(monitor: MonitorRecord, course: Course) -> str | None:
    """How the episode ends now, if it does. A stretch that is still fading is cut to its later half."""
    now = monitor.last_row
    settling = _settling_rows(monitor)
    if now - course.alarm < course.evidence:
        return None
    yardstick = yardstick_of(monitor, course)
    if _has_come_back(course, yardstick, now):
        return CAME_BACK
    if now - course.start >= MOST_SETTLINGS * settling:
        course.stretch = max(min(course.stretch, now - settling // 2), course.start)
        return NEW_NORMAL
    if now - course.stretch < settling:
        return None
    if not _is_fading(course, yardstick, now):
        return NEW_NORMAL
    course.stretch = (course.stretch + now) // 2
    course.trained = 0
    return None


def review_episode(monitor: MonitorRecord, course: Course) -> list[MonitorEvent]:
    outcome = _outcome(monitor, course)
    if outcome:
        return _settle(monitor, course, outcome)
    if monitor.last_row - course.stretch >= 2 * course.trained:
        _learn_stretch(monitor, course, replays=True)
        return []
    gauge = _held_gauge(monitor, course)
    if gauge:
        monitor.signals[-1] = storm_signal(monitor.fit.model, monitor.fit.theta, gauge)
    _plan_review(monitor, course)
    return []
