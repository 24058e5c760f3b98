"""Watching many series whose rows come interleaved: a long or wide table, or several followed files."""

import contextlib
import queue
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from seqmon.data import Layout, Rows, open_panel
from seqmon.errors import SeqmonError, UsageError
from seqmon.fleet.fitting import FITS_A_PROCESS, fit_each
from seqmon.fleet.members import Member, shared_level
from seqmon.fleet.stores import Stores
from seqmon.fleet.workers import Workers, open_workers
from seqmon.monitoring.saved import decode_monitor
from seqmon.options import FleetOptions, InputOptions, Settings, WatchOptions, WorkerOptions, build
from seqmon.output.listener import Outcome
from seqmon.watching.history import Loaded
from seqmon.watching.session import Origin, Session
from seqmon.watching.watch import Keeper, open_for


@dataclass(frozen=True)
class Delivery:
    name: str
    rows: Rows | SeqmonError
    layout: Layout | None


class Streams:
    """The sessions of one watch, in this process. Fits that come due together are shared among workers."""

    def __init__(
        self, settings: Settings, stores: Stores, keeper: Keeper, tick: Callable[[list[Outcome]], None]
    ) -> None:
        self.settings, self.stores, self.keeper, self.tick = settings, stores, keeper, tick
        self.sessions: dict[str, Session] = {}
        self.resources = contextlib.ExitStack()
        self.workers: Workers | None = None

    def session(self, name: str, settings: Settings) -> Session:
        if name not in self.sessions:
            state, failure = None, None
            try:
                state = self.stores.saved(name).starting_state(settings)
            except SeqmonError as error:
                failure = error
            self.sessions[name] = Session(name, settings, state, self.keeper.listener)
            self._fail(self.sessions[name], failure)
        return self.sessions[name]

    def _fail(self, session: Session, error: SeqmonError | None) -> None:
        if error and not session.done:
            session.failure = error
            if session.options.follow or session.origin.is_stream:
                # The summary may be days away.
                self.keeper.listener.warn(session.name, f"no longer monitored: {error}")

    def _take(self, session: Session, rows: Rows | SeqmonError, layout: Layout | None, at_end: bool = False) -> None:
        try:
            if isinstance(rows, SeqmonError):
                raise rows
            session.take(rows, layout, at_end)
        except SeqmonError as error:
            self._fail(session, error)

    def _history(self, session: Session) -> Loaded | SeqmonError:
        try:
            return replace(session.history(), settings=shared_level(session.settings, len(self.sessions)))
        except SeqmonError as error:
            return error

    def _fit(self, due: Sequence[Session]) -> None:
        if self.workers is None:
            options = build(WorkerOptions, self.settings)
            self.workers = self.resources.enter_context(open_workers(options, len(due) // FITS_A_PROCESS))
        histories = ((str(each.name), self._history(each)) for each in due)
        for session, fitted in zip(due, fit_each(self.workers, histories, len(due)), strict=True):
            try:
                if fitted.content is None:
                    raise SeqmonError(fitted.document["error"])
                for warning in fitted.document["warnings"]:
                    self.keeper.listener.note(session.name, warning)
                session.adopt(decode_monitor(fitted.content, fitted.name))
            except SeqmonError as error:
                self._fail(session, error)

    def deliver(self, deliveries: Sequence[Delivery], origin: Origin | None = None, may_fit: bool = True) -> None:
        touched = [self.session(each.name, self.settings) for each in deliveries]
        for session, each in zip(touched, deliveries, strict=True):
            session.origin = origin or session.origin
            self._take(session, each.rows, each.layout)
            if isinstance(each.rows, Rows) and not len(each.rows):
                session.check_age()
        due = [each for each in touched if each.collector and each.collector.complete and not each.done]
        if due and may_fit:
            self._fit(due)
        for session in touched:
            self.keeper.deliver(session)
        if self.keeper.checkpoint(self.sessions.values()):
            self.tick(self.outcomes())

    def finish(self) -> None:
        if due := [each for each in self.sessions.values() if each.collector and not each.done]:
            self._fit(due)
        for session in self.sessions.values():
            self._take(session, Rows.empty(), None, at_end=True)
            session.check_age()
            if session.layout is None and not session.done:
                self.keeper.listener.warn(session.name, f"{session.origin.where} has no rows for this series")
            self.keeper.deliver(session)
            session.conclude()

    def outcomes(self) -> list[Outcome]:
        return [each.outcome() for each in self.sessions.values()]

    def close(self) -> None:
        self.keeper.save(self.sessions.values())
        self.resources.close()


def watch_panel(path: str, streams: Streams) -> None:
    settings, listener = streams.settings, streams.keeper.listener
    fleet, follow = build(FleetOptions, settings), build(WatchOptions, settings).follow
    known = [streams.session(name, settings) for name in streams.stores.names()]
    # A wide table's layout is not one series' own, so only a long table's is remembered.
    layout = next((each.state.layout for each in known if each.state and fleet.by), None)

    def warn(message: str) -> None:
        if not known or not known[0].state or known[0].state.is_news(message):
            listener.warn(None, message)

    options, note = build(InputOptions, settings), partial(listener.note, None)
    with open_panel(
        path, options, by=fleet.by, each_column=fleet.each_column, layout=layout, follow=follow, warn=warn, note=note
    ) as panel:
        origin = Origin(path, panel.is_stream)
        # Bonferroni's share needs the number of series, which a long table tells only at its end.
        counted = fleet.family == "none" or fleet.each_column or streams.stores.monitors is not None
        if not counted and (follow or panel.is_stream) and not known:
            raise UsageError("--family needs to know how many series there are; run `seqmon fit --by ...` first")
        for session in known:
            session.origin = origin
        for block in panel.blocks():
            deliveries = [
                Delivery(name, rows, panel.layout_of(name) if isinstance(rows, Rows) and len(rows) else None)
                for name, rows in block.items()
            ]
            idle = [] if block else [Delivery(name, Rows.empty(), None) for name in streams.sessions]
            streams.deliver(deliveries or idle, origin, may_fit=counted or follow or panel.is_stream)
            if (
                (follow or panel.is_stream)
                and not block
                and streams.sessions
                and all(each.done for each in streams.sessions.values())
            ):
                break


def _followed(
    member: Member, session: Session, inbox: "queue.Queue[Delivery | None]", listener_warn: Callable[[str], None]
) -> None:
    try:
        with open_for(session, member.path, listener_warn) as source:
            for rows in source.blocks():
                inbox.put(Delivery(member.name, rows, source.layout if len(rows) else None))
                if session.done:
                    break
    except Exception as error:  # A reader's thread that died unheard would be a silently dead monitor.
        inbox.put(Delivery(member.name, error if isinstance(error, SeqmonError) else SeqmonError(repr(error)), None))
    inbox.put(None)


def follow_files(members: Sequence[Member], streams: Streams) -> None:
    inbox: queue.Queue[Delivery | None] = queue.Queue(maxsize=8)
    reading = 0
    for member in members:
        session = streams.session(member.name, member.settings)
        session.origin = Origin(member.path, is_stream=False)
        if not session.done:
            warn = partial(streams.keeper.listener.warn, member.name)
            threading.Thread(target=_followed, args=(member, session, inbox, warn), daemon=True).start()
            reading += 1
    while reading:
        if (delivery := inbox.get()) is None:
            reading -= 1
        else:
            streams.deliver([delivery])
