"""What brings a runner its rows: one input, several that are read at once, or a table that has no end."""

import queue
import threading
from collections.abc import Iterator

from seqmon.errors import UsageError, Warn
from seqmon.input import Rows, Source, open_source
from seqmon.watching.failures import attempt
from seqmon.watching.members import Member, Portfolio
from seqmon.watching.recorded import Recorded
from seqmon.watching.runner import NOTHING_NEW, Delivery, Runner, guarded
from seqmon.watching.session import Session
from seqmon.watching.stores import Stores
from seqmon.watching.tables import open_table, series_count, watched_reading

_QUEUED_BLOCKS = 8


def open_input(session: Session, warn: Warn, note: Warn) -> Source | Recorded:
    """A session's input, read the way that its history was."""
    member = session.member
    if isinstance(member.source, Recorded):
        for message in member.source.warnings:
            warn(message)
        return member.source
    monitor = session.state.monitor
    return open_source(
        member.source,
        session.reading,
        layout=session.state.layout,
        columns=monitor.fit.model.columns if monitor else (),
        follow=member.options.watch.follow,
        warn=warn,
        note=note,
    )


def _deliveries(session: Session) -> Iterator[Delivery]:
    with open_input(session, session.warn, session.note) as source:
        session.input_opened(source.is_stream)
        for rows in source.blocks():
            yield rows, source.layout if len(rows) else None
            if session.done and not session.stale:
                break


def _feed_one(session: Session, runner: Runner) -> None:
    for delivery in _deliveries(session):
        runner.deliver({session.member.name: delivery})
        if session.stale:
            break


def feed_one(session: Session, runner: Runner) -> None:
    if not session.done:
        guarded(session, _feed_one, runner)


def feed_together(runner: Runner) -> None:
    """Followed files or pipes, with a thread to read each."""
    inbox: queue.Queue[dict[str, Delivery] | None] = queue.Queue(_QUEUED_BLOCKS)

    def forward(session: Session) -> None:
        for delivery in _deliveries(session):
            inbox.put({session.member.name: delivery})

    def read(session: Session) -> None:
        error = attempt(forward, session)
        if error:
            inbox.put({session.member.name: (error, None)})
        inbox.put(None)

    runner.run_hooks(runner.sessions.values())
    living = [each for each in runner.sessions.values() if not each.done]
    for session in living:
        threading.Thread(target=read, args=(session,), daemon=True).start()
    reading = len(living)
    while reading and not runner.all_done:
        deliveries = inbox.get()
        if deliveries is None:
            reading -= 1
        else:
            runner.deliver(deliveries)


def feed_endless_table(portfolio: Portfolio, stores: Stores, runner: Runner) -> None:
    """A table that is piped or followed. Its series join as they appear."""
    options = portfolio.options

    def session_of(name: str) -> Session:
        if name not in runner.sessions:
            runner.open(Member(name, portfolio.table, options), attempt(stores.saved, name))
        return runner.sessions[name]

    known = [session_of(name).state for name in stores.names()]
    # Otherwise a long table may yet bring series that have not been seen.
    all_named = stores.monitors is not None or options.portfolio.each_column
    if options.shares_false_alarms and options.names_history and not (all_named or known):
        raise UsageError("--family needs to know how many series there are; run `seqmon fit --by ...` first")
    state = next((each for each in known if each.layout), None)
    with open_table(portfolio, watched_reading(options, state), state, runner.listener) as panel:
        for block in panel.blocks():
            deliveries = dict.fromkeys(() if block else runner.sessions, NOTHING_NEW)
            for name, rows in block.items():
                session = session_of(name)
                if session.layout is None:
                    session.input_opened(panel.is_stream)
                has_rows = isinstance(rows, Rows) and len(rows)
                deliveries[name] = rows, panel.layout_of(name) if has_rows else None
            if block:
                runner.least_count = series_count(panel, options, 0)
            runner.deliver(deliveries)
            none_to_come = all_named if panel.is_stream else not block
            is_over = none_to_come and len(runner.sessions) >= runner.least_count and runner.all_done
            if is_over or runner.has_stopped:
                break
