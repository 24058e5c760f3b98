"""The sessions of many series whose rows come interleaved, all in this process."""

import contextlib
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace

from seqmon.errors import SeqmonError
from seqmon.fleet.fitting import FITS_A_PROCESS, Fitted, fit_each
from seqmon.fleet.isolation import attempt
from seqmon.fleet.members import shared_level
from seqmon.fleet.stores import Saved, Stores
from seqmon.fleet.workers import Workers, open_workers
from seqmon.input import Layout, Rows
from seqmon.monitor.saved import decode_monitor
from seqmon.options import QuietOptions, Settings, WorkerOptions, build
from seqmon.output.fleet_report import ABSENT, Remarks
from seqmon.output.listener import Outcome
from seqmon.watching.history import Loaded
from seqmon.watching.session import Origin, Session
from seqmon.watching.watch import Keeper

Delivery = tuple[Rows | SeqmonError, Layout | None]
NOTHING_NEW: Delivery = Rows.empty(), None


def _guarded(session: Session, work: Callable[..., None], *arguments: object) -> None:
    """An error in `work(session, ...)` ends that session alone."""
    if (error := attempt(work, session, *arguments)) and not session.done:
        session.failure = error


def _start(session: Session, saved: Saved) -> None:
    if state := saved.starting_state(session.settings):
        session.start_from(state)


def _take(session: Session, rows: Rows, layout: Layout | None) -> None:
    session.take(rows, layout)
    if not len(rows):
        session.check_age()


def _adopt(session: Session, fitted: Fitted) -> None:
    session.adopt(decode_monitor(fitted.content, str(session.name)))


def _end(session: Session) -> None:
    session.take(Rows.empty(), None, at_end=True)
    session.check_age()


class Streams:
    """Fits that come due together are shared among workers. `tick` gets the outcomes about once a second."""

    def __init__(
        self, settings: Settings, stores: Stores, keeper: Keeper, tick: Callable[[list[Outcome]], None]
    ) -> None:
        self.settings, self.stores, self.keeper, self.tick = settings, stores, keeper, tick
        self.sessions: dict[str, Session] = {}
        self.endless = False
        """The summary may be days away, so a series' trouble is told when it comes."""
        self.least_count = 0
        """How many series there are known to be, with those not yet heard from."""
        self._heard: dict[str, float] = {}
        self._told: dict[str | None, str] = {}
        self._resources = contextlib.ExitStack()
        self._workers: Workers | None = None

    def open(self, name: str, settings: Settings, origin: Origin) -> Session:
        if name not in self.sessions:
            self.sessions[name] = session = Session(name, settings, None, self.keeper.listener)
            self._heard[name], session.origin = time.monotonic(), origin
            _guarded(session, _start, attempt(self.stores.saved, name))
        return self.sessions[name]

    @property
    def all_done(self) -> bool:
        return bool(self.sessions) and all(each.done for each in self.sessions.values())

    def _history(self, session: Session) -> Loaded:
        count = max(len(self.sessions), self.least_count)
        return replace(session.history(), settings=shared_level(session.settings, count))

    def _fit(self, due: Collection[Session]) -> None:
        if not due:
            return
        histories = ((str(each.name), attempt(self._history, each)) for each in due)
        options, quiet = build(WorkerOptions, self.settings), build(QuietOptions, self.settings).quiet
        try:
            if self._workers is None:
                self._workers = self._resources.enter_context(open_workers(options, len(due) // FITS_A_PROCESS))
            for name, fitted in fit_each(self._workers, histories, len(due), quiet):
                _guarded(self.sessions[name], _adopt, fitted)
        except SeqmonError as error:  # The series that have their monitors do not need the workers.
            for session in due:
                if session.collector:
                    session.failure = error

    def deliver(self, deliveries: Mapping[str, Delivery], may_fit: bool = True) -> None:
        """To sessions that are open."""
        touched = [self.sessions[name] for name in deliveries]
        for (name, (rows, layout)), session in zip(deliveries.items(), touched, strict=True):
            if isinstance(rows, Rows) and len(rows):
                # While the others keep the watch going, a stale series may come back.
                self._heard[name], session.stale = time.monotonic(), None
            _guarded(session, _take, rows, layout)
        if may_fit:
            self._fit([each for each in touched if each.collector and each.collector.complete and not each.done])
        for session in touched:
            self.keeper.deliver(session)
        if self.keeper.checkpoint(self.sessions.values()):
            if self.endless:
                self._notice_silence()
                self._tell_trouble()
            self.tick([each.outcome() for each in self.sessions.values()])

    def _notice_silence(self) -> None:
        """A stream that the other series keep busy is never idle."""
        for name, session in self.sessions.items():
            if (max_age := session.options.max_age) and time.monotonic() - self._heard[name] > max_age:
                session.check_age()

    def _tell_trouble(self) -> None:
        remarks = Remarks()
        for name, session in self.sessions.items():
            trouble = f"no longer monitored: {session.failure}" if session.failure else session.stale
            if trouble and trouble != self._told.get(name):
                self._told[name] = trouble
                remarks.add(name, warnings=[trouble])
        remarks.say()
        if (failure := self.keeper.failure) and str(failure) != self._told.get(None):
            self._told[None] = str(failure)
            self.keeper.listener.warn(None, str(failure))

    def abandon(self, error: SeqmonError) -> None:
        """The input itself has failed."""
        for session in self.sessions.values():
            if not session.done:
                session.failure = error

    def finish(self) -> Iterable[Outcome]:
        self._fit([each for each in self.sessions.values() if each.collector and not each.done])
        for session in self.sessions.values():
            _guarded(session, _end)
            self.keeper.deliver(session)
            outcome = session.outcome()
            if session.layout is None and outcome.status == "calm":
                outcome = replace(outcome, status=ABSENT)
            session.conclude()
            yield outcome

    def close(self) -> None:
        self.keeper.save(self.sessions.values())
        self._resources.close()
