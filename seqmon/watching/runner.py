"""The one loop of a watch: rows go to sessions, due histories are fitted, hooks run and states are saved."""

import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from seqmon.errors import SeqmonError
from seqmon.input import Layout, Rows
from seqmon.watching.endings import conclude, outcome_of
from seqmon.watching.failures import attempt
from seqmon.watching.fitting import fit_each
from seqmon.watching.history import Loaded
from seqmon.watching.keeper import Keeper
from seqmon.watching.listener import ABSENT, Outcome
from seqmon.watching.members import Member
from seqmon.watching.session import Session
from seqmon.watching.stores import Saved
from seqmon.watching.stragglers import with_stragglers
from seqmon.watching.workers import Workers

Delivery = tuple[Rows | SeqmonError, Layout | None]
NOTHING_NEW: Delivery = Rows.empty(), None
# A pipe that brings fewer rows at a time is live, even if it never pauses.
TRICKLE_ROWS = 16


def guarded(session: Session, work: Callable[..., None], *arguments: object) -> None:
    """An error in `work(session, ...)` ends that session alone. Its alarm still gets its hook and its exit code."""
    error = attempt(work, session, *arguments)
    if error and not session.failure and (session.herald.alarm or not session.done):
        session.failure = error


def start_session(session: Session, saved: Saved) -> None:
    session.start(saved.starting_state(session.member))


def _take(session: Session, rows: Rows, layout: Layout | None) -> None:
    session.take(rows, layout)
    if not len(rows):
        session.reach_present()


class Runner:
    """Drives the sessions of this process, be they one or many. Fits that come due together go to `workers`."""

    def __init__(self, keeper: Keeper, workers: Workers, keeps_timelines: bool = False) -> None:
        self.keeper = keeper
        self.listener = keeper.listener
        self.workers = workers
        self.keeps_timelines = keeps_timelines
        self.sessions: dict[str, Session] = {}
        self.endless = False
        """The end may be days away, so trouble is told when it comes."""
        self.least_count = 0
        """How many series there are known to be, with those not yet heard from."""
        self.has_stopped = False
        """By --stop-on-alarm."""
        self._heard: dict[str, float] = {}
        self._told: dict[str | None, str] = {}

    def open(self, member: Member, saved: Saved | SeqmonError) -> Session:
        session = Session(member, self.listener, self.keeps_timelines)
        self.sessions[member.name] = session
        self._heard[member.name] = time.monotonic()
        guarded(session, start_session, saved)
        return session

    @property
    def all_done(self) -> bool:
        sessions = self.sessions.values()
        return (bool(sessions) and all(each.done for each in sessions)) or self.has_stopped

    def _history(self, session: Session) -> Loaded:
        assert session.state.collector
        history = session.state.collector.history(session.intake.where)
        count = max(len(self.sessions), self.least_count, history.options.sharers)
        return replace(history, options=history.options.among(count), is_open_ended=history.options.picks_history)

    def _fit(self, due: Collection[Session]) -> None:
        if not due:
            return
        histories = ((each.member, attempt(self._history, each)) for each in due)
        quiet = next(iter(due)).member.options.quiet
        try:
            fits = list(fit_each(self.workers, histories, len(due), self.listener, quiet))
        except SeqmonError as error:  # The series that have their monitors do not need the workers.
            fits = [(each.member, error) for each in due]
        if self.endless:
            self.listener.end_remarks()
        for member, monitor in fits:
            guarded(self.sessions[member.name], Session.adopt, monitor)

    def deliver(self, deliveries: Mapping[str, Delivery]) -> None:
        """To sessions that are open."""
        touched = [self.sessions[name] for name in deliveries]
        for session, (rows, layout) in zip(touched, deliveries.values(), strict=True):
            if isinstance(rows, Rows) and len(rows):
                self._heard[session.member.name] = time.monotonic()
                # While the others keep the watch going, a stale series may come back.
                session.stale = None
            if not session.done:
                guarded(session, _take, rows, layout)
        self._fit([each for each in touched if each.is_ready_to_fit(at_end=False)])
        if sum(len(rows) for rows, _ in deliveries.values() if isinstance(rows, Rows)) < TRICKLE_ROWS:
            for session in touched:
                if session.intake.is_stream:
                    guarded(session, Session.catch_up)
        self.run_hooks(touched)
        self.has_stopped |= any(each.has_stopped for each in touched)
        if self.keeper.is_due:
            self.save()
            if self.endless:
                self._notice_silence()
                self._tell_trouble()
            self.listener.overview([outcome_of(each) for each in self.sessions.values()], is_whole=True)

    def run_hooks(self, sessions: Collection[Session]) -> None:
        for session in sessions:
            self.keeper.deliver(session.member, session.state)

    def save(self) -> None:
        self.keeper.save(each.state for each in self.sessions.values() if each.can_be_saved)

    def _notice_silence(self) -> None:
        """A stream that the other series keep busy is never idle."""
        for name, session in self.sessions.items():
            max_age = session.options.max_age
            if max_age and time.monotonic() - self._heard[name] > max_age:
                session.reach_present()

    def _tell_trouble(self) -> None:
        if not self.all_done:
            for name, session in self.sessions.items():
                trouble = f"no longer monitored: {session.failure}" if session.failure else session.stale
                if self._is_new_trouble(name, trouble):
                    self.listener.remark(session.member.label, [], [str(trouble)])
            present = [each for each in self.sessions.values() if each.has_idled]
            for session, outcome in zip(present, with_stragglers(list(map(outcome_of, present))), strict=True):
                if outcome.lag:
                    session.warn(outcome.lag)
            self.listener.end_remarks()
        failure = self.keeper.failure
        if failure and self._is_new_trouble(None, str(failure)):
            self.listener.warn(None, str(failure))

    def _is_new_trouble(self, name: str | None, trouble: str | None) -> bool:
        if not trouble or trouble == self._told.get(name):
            return False
        self._told[name] = trouble
        return True

    def abandon(self, error: SeqmonError) -> None:
        """The input itself has failed."""
        for session in self.sessions.values():
            if not session.done:
                session.failure = error

    def finish(self) -> list[Outcome]:
        """Call when the input has ended."""
        sessions = self.sessions.values()
        for session in sessions:
            guarded(session, Session.end_input)
        self._fit([each for each in sessions if each.is_ready_to_fit(at_end=True)])
        for session in sessions:
            guarded(session, Session.reach_present)
            session.record_failure()
        self.save()
        outcomes = []
        for session in sessions:
            self.keeper.deliver(session.member, session.state)
            outcome = outcome_of(session)
            if session.member.is_named and session.layout is None and outcome.status in ("calm", "waiting"):
                outcome = replace(outcome, status=ABSENT, message=None)
            guarded(session, conclude)
            outcomes.append(outcome)
        return outcomes
