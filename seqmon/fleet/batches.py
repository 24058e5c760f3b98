"""Watching many finished files: each is read and monitored by a worker, and this process keeps the store."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from seqmon.clock import Clock
from seqmon.errors import SeqmonError
from seqmon.fleet.fitting import fit_each
from seqmon.fleet.members import Member, load_files, shared_level
from seqmon.fleet.stores import Saved, Stores
from seqmon.fleet.workers import Workers, open_workers
from seqmon.monitoring.results import Path
from seqmon.options import Settings, WorkerOptions, build
from seqmon.output.listener import Listener, Outcome
from seqmon.watching.history import Loaded
from seqmon.watching.session import Origin, Session
from seqmon.watching.state import State
from seqmon.watching.watch import Keeper, read_into

# Daily updates that repay starting one more process; a fit counts as FIT_COST of them.
UPDATES_A_PROCESS, FIT_COST = 150, 50
UPDATES_A_TASK = 20
SAVED_AT_ONCE = 250


class Recording(Listener):
    """Keeps what a worker's session says, to be said again by the process that has the terminal."""

    def __init__(self, wants_steps: bool) -> None:
        self.wants_steps = wants_steps
        self.calls: list[tuple[str, tuple[Any, ...]]] = []

    def steps(self, series: str | None, path: Path, clock: Clock | None) -> None:
        if self.wants_steps:
            self.calls.append(("steps", (series, path, clock)))

    def event(self, event: dict[str, Any]) -> None:
        self.calls.append(("event", (event,)))

    def note(self, series: str | None, message: str) -> None:
        self.calls.append(("note", (series, message)))

    def warn(self, series: str | None, message: str) -> None:
        self.calls.append(("warn", (series, message)))


@dataclass(frozen=True)
class Job:
    member: Member
    saved: Saved | SeqmonError
    count: int
    wants_steps: bool


@dataclass(frozen=True)
class Report:
    member: Member
    outcome: Outcome
    calls: Sequence[tuple[str, tuple[Any, ...]]] = ()
    state: bytes | None = None
    changed: bool = False
    undelivered: bool = False


def _run(job: Job, listener: Listener) -> Session:
    member = job.member
    if isinstance(job.saved, SeqmonError):
        raise job.saved
    session = Session(member.name, member.settings, job.saved.starting_state(member.settings), listener)

    def fit(history: Loaded) -> Any:
        monitor = replace(history, settings=shared_level(member.settings, job.count)).fit(note=lambda _: None)
        for warning in monitor.warnings:
            listener.note(member.name, warning)
        return monitor

    try:
        read_into(session, member.path, fit, tick=lambda: None)
    except SeqmonError as error:
        session.failure = error
    session.conclude()
    return session


def _report(job: Job, listener: Listener) -> Report:
    member = job.member
    try:
        session = _run(job, listener)
    except SeqmonError as error:
        return Report(member, Outcome(member.name, "failed", failure=error))
    state, options = session.state, session.options
    changed, undelivered = (
        bool(state and state.changed and options.state),
        bool(state and state.undelivered and options.on_alarm),
    )
    content = state.encode() if state and (changed or undelivered or member.settings.get("plot")) else None
    return Report(member, session.outcome(), getattr(listener, "calls", ()), content, changed, undelivered)


def watch_task(jobs: Sequence[Job]) -> list[Report]:
    return [_report(job, Recording(job.wants_steps)) for job in jobs]


def _fitted_remotely(members: Sequence[Member], count: int, options: WorkerOptions) -> dict[str, Saved | SeqmonError]:
    """The cluster cannot see the files, so it gets the histories, and the monitoring is done here."""
    with open_workers(options, len(members)) as cluster:
        return {
            each.name: Saved(monitor=each.content) if each.content else SeqmonError(each.document["error"])
            for each in fit_each(cluster, load_files(members, count), len(members))
        }


def _reports(members: Sequence[Member], settings: Settings, stores: Stores, listener: Listener) -> Iterator[Report]:
    options, known = build(WorkerOptions, settings), set(stores.names())
    unfitted = [] if stores.monitors else [each for each in members if each.name not in known]
    fitted = _fitted_remotely(unfitted, len(members), options) if options.scheduler and unfitted else {}
    fits = len(unfitted) - len(fitted)
    jobs = (
        Job(each, fitted.get(each.name) or stores.saved(each.name), len(members), listener.wants_steps)
        for each in members
    )
    with open_workers(
        replace(options, scheduler=None), (len(members) + FIT_COST * fits) // UPDATES_A_PROCESS
    ) as workers:
        if type(workers) is Workers:
            yield from (_report(job, listener) for job in jobs)
            return
        size = 1 if fits else UPDATES_A_TASK
        for reports in workers.map(
            watch_task, iter(lambda: [job for _, job in zip(range(size), jobs, strict=False)], [])
        ):
            yield from reports


def watch_files(
    members: Sequence[Member], settings: Settings, stores: Stores, keeper: Keeper
) -> Generator[Report, None, None]:
    listener, unsaved = keeper.listener, dict[str, bytes]()
    try:
        for report in _reports(members, settings, stores, listener):
            member = report.member
            if report.state and report.changed:
                unsaved[member.name] = report.state
            for method, arguments in report.calls:
                getattr(listener, method)(*arguments)
            if report.undelivered or len(unsaved) >= SAVED_AT_ONCE:
                keeper.write(unsaved)
                unsaved.clear()
            if report.state and report.undelivered:
                session = Session(member.name, member.settings, State.decode(report.state, member.name), Listener())
                session.origin = Origin(member.path, is_stream=False)
                keeper.deliver(session)
            yield report
    finally:
        keeper.write(unsaved)
