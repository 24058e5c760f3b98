"""How the series of a state stand. Nothing is written, and no input is read."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from seqmon.errors import SeqmonError
from seqmon.monitor.episodes import Episode
from seqmon.monitor.monitor import Monitor
from seqmon.options import Options
from seqmon.store.opening import open_saved
from seqmon.watching.endings import outcome_of
from seqmon.watching.failures import attempt
from seqmon.watching.listener import Listener, Outcome
from seqmon.watching.members import Member
from seqmon.watching.runner import guarded, start_session
from seqmon.watching.session import Session
from seqmon.watching.stores import Saved


@dataclass(frozen=True)
class Standing:
    outcome: Outcome
    monitor: Monitor | None

    @property
    def episodes(self) -> list[Episode]:
        """A monitor with a fixed history has one at most, which never settles."""
        if self.monitor is None:
            return []
        if self.monitor.standing:
            return self.monitor.standing.episodes
        return [Episode([self.monitor.event])] if self.monitor.event else []


def _standing(member: Member, saved: Saved | SeqmonError) -> Standing:
    session = Session(member, Listener())
    guarded(session, start_session, saved)
    if session.state.failure:
        session.failure = SeqmonError(session.state.failure)
    session.end_input()
    session.reach_present()
    outcome = outcome_of(session)
    if outcome.in_episode and session.state.monitor and session.state.monitor.standing:
        # A watch reports an alarm once. Here it stands until its episode is over.
        outcome = replace(outcome, status="alarm", message=session.state.monitor.standing.alarms[-1].summary)
    return Standing(outcome, session.state.monitor)


def standings(path: str, options: Options) -> Iterator[Standing]:
    """One at a time, so that only one monitor is in memory."""
    options = replace(options, watch=replace(options.watch, state=path))
    with open_saved(path, ["state"]) as store:
        for name in store.names():
            entry = attempt(store.read, name)
            yield _standing(Member(name, "", options), attempt(Saved, entry))
