"""The course of an episode: its alarms, and its end.

During an episode the fit stays, and the signals learn from the episode's own latest stretch. So the change that was
reported scores nothing more, and a further one still crosses a boundary.
"""

from seqmon.monitor.episodes import CAME_BACK, KEPT_EPISODES, NEW_NORMAL, Course, Episode
from seqmon.monitor.record import MonitorRecord
from seqmon.monitor.results import Alarm, MonitorEvent, Notice, Settled
from seqmon.monitor.standing.baseline import standard_returns
from seqmon.monitor.standing.calming import remember_calm
from seqmon.monitor.standing.crossing import EARLIER_ROWS, Crossing, alarm_for, compared
from seqmon.monitor.standing.departure import variance_between, yardstick_of
from seqmon.monitor.standing.kept_rows import normal_rows, rows_between, state_of, time_at
from seqmon.monitor.standing.renewal import FEWEST_ROWS, renew, retrain, rows_to_train
from seqmon.monitor.standing.storm import LONGEST, USUAL_ROWS, StormGauge, storm_signal, usual_variance
from seqmon.monitor.standing.verdicts import has_come_back, is_fading, move_of

# The fewest rows that show a series to have come back: a spread or a volatility is slower to tell than a level.
LEAST_EVIDENCE = 12
LEAST_SPREAD_EVIDENCE = 40
# The longer a change has lasted, the more often chance has had a go at hiding it, so this share of its rows is asked.
EVIDENCE_SHARE = 0.25
REVIEW_ROWS = 10
# A change unfolds over this many rows, or over a day where there is a daily cycle.
UNFOLDING_ROWS = 6
# A stretch is a new normal after this share of the interval between false alarms, within these bounds. Where there
# is a daily cycle, it must last for the longest cycle too, up to a bound.
SETTLING_SHARE = 1 / 16
FEWEST_SETTLING_ROWS = 26
SETTLING_ROWS = 250
MOST_SETTLING_ROWS = 2_000
# No episode lasts longer than this many times that.
MOST_SETTLINGS = 4
# This many episodes within one interval between false alarms, and within this many rows, put the model in doubt.
MANY_EPISODES = 10
MANY_EPISODES_WITHIN = 10_000
# The variance of n rows is in doubt, so the storm gauge takes it for 1 + DOUBT_ROWS / n times as much.
DOUBT_ROWS = 24


def _settling_rows(monitor: MonitorRecord) -> int:
    state = state_of(monitor)
    rows = min(max(int(SETTLING_SHARE * state.interval_rows), FEWEST_SETTLING_ROWS), SETTLING_ROWS)
    return max(rows, min(state.cycle_rows, MOST_SETTLING_ROWS)) if _day_rows(monitor) else rows


def _day_rows(monitor: MonitorRecord) -> int:
    """0 unless the series has a cycle over its times of day."""
    now = monitor.last_row
    rows = rows_between(monitor, now - state_of(monitor).cycle_rows, now)
    return monitor.fit.units.day_rows(rows)


def _held_gauge(monitor: MonitorRecord, course: Course) -> StormGauge | None:
    """It sees only the rows since the alarm, and takes the storm that was reported for usual."""
    if not monitor.fit.model.is_volatility:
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
    fewest = rows_to_train(monitor)
    course.trained = now - course.stretch
    rows = rows_between(monitor, now - max(course.trained, fewest), now)
    replayed = min(len(rows) // 4, len(rows) - fewest, LONGEST) if replays else 0
    retrain(monitor, rows, replayed, _held_gauge(monitor, course))
    _plan_review(monitor, course)


def usual_variance_before(monitor: MonitorRecord, place: int) -> float:
    """In standard units; 1 for a model without volatility."""
    if not monitor.fit.model.is_volatility:
        return 1.0
    return usual_variance(standard_returns(monitor.fit, normal_rows(monitor, place, USUAL_ROWS)))


def _report(monitor: MonitorRecord, crossing: Crossing) -> Alarm:
    state = state_of(monitor)
    alarm = alarm_for(monitor, crossing)
    if state.open_episode:
        state.open_episode.add(alarm)
    else:
        state.episodes = [*state.episodes[1 - KEPT_EPISODES :], Episode([alarm])]
    return alarm


def _doubts(monitor: MonitorRecord) -> list[Notice]:
    """Once, when episodes come so thick that the promise can hardly hold."""
    state = state_of(monitor)
    if state.has_doubted or len(state.episodes) < MANY_EPISODES:
        return []
    rows = monitor.k - state.episodes[-MANY_EPISODES].alarms[0].k
    if rows > min(state.interval_rows, MANY_EPISODES_WITHIN):
        return []
    state.has_doubted = True
    message = (
        f"{MANY_EPISODES} episodes have begun within {rows:,} observations, far more than chance would give; unless "
        f"the series does change that often, {monitor.fit.model.label} does not suit it: name its cycle with "
        "--season, choose another --model, or ignore small changes with --min-change"
    )
    return [Notice(monitor.k, time_at(monitor, monitor.last_row), message)]


def follow(monitor: MonitorRecord, crossing: Crossing) -> list[MonitorEvent]:
    """Begin an episode with this change, or go on with the open one. It is an alarm, unless `--direction` bars it."""
    state = state_of(monitor)
    now = monitor.last_row
    earlier = state.course
    is_wanted = monitor.options.direction in ("both", crossing.direction)
    alarm = _report(monitor, crossing) if is_wanted else None
    is_volatility = monitor.fit.model.is_volatility and crossing.direction is not None
    is_of_level = (alarm or crossing).direction is not None and not is_volatility
    least = LEAST_EVIDENCE if is_of_level else LEAST_SPREAD_EVIDENCE
    if not is_volatility:
        least = max(least, _day_rows(monitor))
    state.course = Course(
        start=earlier.start if earlier else crossing.change,
        change=crossing.change,
        alarm=now,
        stretch=crossing.change,
        # Twice the rows that it took to see the change show just as surely that it has gone.
        evidence=max(min(2 * (now - crossing.change), _settling_rows(monitor)), least),
        is_volatility=is_volatility,
        usual_variance=earlier.usual_variance if earlier else usual_variance_before(monitor, crossing.change),
        is_reported=is_wanted or state.open_episode is not None,
    )
    _learn_stretch(monitor, state.course, replays=False)
    return [alarm, *_doubts(monitor)] if alarm else []


def judge_further(monitor: MonitorRecord, course: Course, crossing: Crossing) -> list[MonitorEvent]:
    """A crossing during an episode is an alarm only if the series has moved clearly further from normal."""
    if crossing.is_storm:
        return follow(monitor, crossing)
    now = monitor.last_row
    is_recent = now - course.alarm <= max(UNFOLDING_ROWS, _day_rows(monitor))
    is_unfolding = is_recent and course.is_reported and not course.is_volatility
    move = move_of(course, yardstick_of(monitor, course), crossing.change, now, is_unfolding)
    if move == "further":
        return follow(monitor, crossing)
    if move == "back":
        course.stretch = crossing.change
    _learn_stretch(monitor, course, replays=False)
    return []


def _new_normal_in_words(monitor: MonitorRecord, course: Course) -> str:
    try:
        sentence = compared(monitor, normal_rows(monitor, course.start, EARLIER_ROWS), course.stretch).sentence
    except Exception:  # The episode ends all the same.
        return "the series has a new normal"
    return f"the series has a new normal: {sentence}"


def _settled(monitor: MonitorRecord, course: Course, episode: Episode, outcome: str) -> Settled:
    first = episode.alarms[0]
    if outcome == CAME_BACK:
        subject = "volatility" if course.is_volatility else "the series"
        summary = f"{subject} came back to normal, {monitor.k - first.k:,} observations after the alarm"
    else:
        summary = _new_normal_in_words(monitor, course)
    time = time_at(monitor, monitor.last_row)
    return Settled(monitor.k, time, outcome, first.k, episode.alarms[-1].direction, summary)


def _settle(monitor: MonitorRecord, course: Course, outcome: str) -> list[MonitorEvent]:
    state = state_of(monitor)
    episode = state.open_episode
    events: list[MonitorEvent] = []
    if episode:
        episode.settled = _settled(monitor, course, episode, outcome)
        events.append(episode.settled)
        if course.is_volatility and episode.settled.direction == "up":
            remember_calm(monitor, course, outcome)
    if outcome == CAME_BACK:
        # The earlier half of the rows that showed it may still hold the change's end.
        state.gaps.append([course.start, monitor.last_row - course.evidence // 2])
    else:
        state.normal_start = course.stretch
        state.gaps = []
    state.course = None
    return [*events, *renew(monitor, replays=outcome == NEW_NORMAL, is_afresh=outcome == NEW_NORMAL)]


def _outcome(monitor: MonitorRecord, course: Course) -> str | None:
    """How the episode ends now, if it does. A stretch that is still fading is cut to its later half."""
    now = monitor.last_row
    settling = _settling_rows(monitor)
    if now - course.alarm < course.evidence:
        return None
    course.evidence = max(course.evidence, min(int(EVIDENCE_SHARE * (now - course.alarm)), settling // 4))
    yardstick = yardstick_of(monitor, course)
    if has_come_back(course, yardstick, now):
        return CAME_BACK
    if now - course.start >= MOST_SETTLINGS * settling:
        course.stretch = max(min(course.stretch, now - settling // 2), course.start)
        return NEW_NORMAL
    if now - course.stretch < settling:
        return None
    if not is_fading(course, yardstick, now):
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
