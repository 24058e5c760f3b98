"""Where a session stands, and its last word."""

from dataclasses import replace

from seqmon.monitor.monitor import Monitor
from seqmon.monitor.standing import false_alarms_a_year
from seqmon.watching.age import newest_time
from seqmon.watching.collector import HistoryCollector
from seqmon.watching.listener import Outcome
from seqmon.watching.origin import is_shared
from seqmon.watching.restarts import Restart
from seqmon.watching.session import Session
from seqmon.watching.stragglers import pace_of


def _status(session: Session) -> tuple[str, str | None]:
    monitor = session.state.monitor
    collector = session.state.collector
    if session.herald.alarm:
        return "alarm", session.herald.alarm["summary"]
    if session.failure:
        return "failed", None
    if session.expired and monitor:
        return "expired", f"the horizon of {monitor.horizon} observations is over, so nothing is monitored; fit again"
    if session.stale:
        return "stale", session.stale
    if collector and collector.options.picks_history:
        return "waiting", collector.waiting_sentence
    if monitor and monitor.standing and monitor.standing.open_episode:
        return "unsettled", monitor.standing.alarms[-1].summary
    if monitor and monitor.finished:
        return "refitting" if monitor.event else "horizon", None
    return "calm", None


def _with_monitor(outcome: Outcome, monitor: Monitor) -> Outcome:
    time = monitor.time_text(newest_time(monitor))
    outcome = replace(outcome, latest=monitor.latest, time=time, is_shared=is_shared(monitor))
    if monitor.standing is None:
        return replace(outcome, level=monitor.options.level)
    return replace(
        outcome,
        in_episode=monitor.standing.open_episode is not None,
        interval_rows=monitor.standing.interval_rows,
        false_alarms_a_year=false_alarms_a_year(monitor),
        pace=pace_of(monitor),
    )


def outcome_of(session: Session) -> Outcome:
    status, message = _status(session)
    outcome = Outcome(session.member.label, status, message, session.failure)
    if session.state.monitor:
        return _with_monitor(outcome, session.state.monitor)
    collector = session.state.collector
    if collector and collector.layout and collector.layout.clock:
        times = collector.rows().times
        return replace(outcome, time=None if times is None else collector.layout.clock.text(times[-1]))
    return outcome


def _conclude_waiting(session: Session, collector: HistoryCollector) -> None:
    if not session.member.is_named:
        # Without a state nothing will come of it, and no summary says so.
        say = session.note if session.options.state else session.warn
        say(f"{collector.waiting_sentence}; --history N takes fewer")
    session.listener.event(session.herald.event("end", k=0, waiting=True))


def conclude(session: Session) -> None:
    """Say how the run ended, unless an alarm was its last word."""
    monitor = session.state.monitor
    if session.failure or session.has_stopped:
        return
    if session.state.collector and session.state.collector.options.picks_history:
        _conclude_waiting(session, session.state.collector)
    if monitor is None:
        return
    if monitor.event and session.options.restart:
        restart = Restart.of(monitor, session.options)
        session.note(f"not monitoring for now: the refit has {restart.have} of {restart.need} observations")
    if monitor.event and session.herald.alarm:
        return
    marks = {"stale": bool(session.stale), "refitting": bool(monitor.event)}
    details: dict[str, object] = {name: True for name, holds in marks.items() if holds}
    if monitor.standing:
        details["unsettled"] = monitor.standing.open_episode is not None
    kind = "horizon" if monitor.k == monitor.horizon else "end"
    session.listener.event(session.herald.event(kind, k=monitor.k, **details))
