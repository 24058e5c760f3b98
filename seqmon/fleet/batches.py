"""Watching many finished files: each is read and monitored by a worker, and this process keeps the store."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

from seqmon.clock import Clock
from seqmon.errors import SeqmonError
from seqmon.fleet.fitting import FITS_A_PROCESS, Fitted, fit_each, fit_history
from seqmon.fleet.isolation import attempt
from seqmon.fleet.loading import load_files
from seqmon.fleet.members import Member, shared_level
from seqmon.fleet.stores import Saved, Stores, has_shared_level
from seqmon.fleet.workers import Pool, open_workers
from seqmon.input import Rows
from seqmon.monitor.monitor import Monitor
from seqmon.monitor.results import Path
from seqmon.monitor.saved import decode_monitor
from seqmon.options import QuietOptions, Settings, WorkerOptions, build
from seqmon.output.fleet_report import ABSENT, Remarks
from seqmon.output.listener import Listener, Outcome
from seqmon.watching.history import Loaded
from seqmon.watching.session import Origin, Session
from seqmon.watching.state import State
from seqmon.watching.watch import Keeper, read_into

# Daily updates that repay starting one more process.
UPDATES_A_PROCESS = 200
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

    def replay(self, listener: Listener) -> None:
        for method, arguments in self.calls:
            getattr(listener, method)(*arguments)


@dataclass(frozen=True)
class Job:
    member: Member
    saved: Saved | SeqmonError
    count: int
    """The size of the whole set."""


@dataclass
class Report:
    outcome: Outcome
    state: bytes | None = None
    """Only if it is needed: to save, to draw, or for the hook."""
    changed: bool = False
    undelivered: bool = False
    shares_level: bool = False
    fit_notes: list[str] = field(default_factory=list)
    fit_warnings: list[str] = field(default_factory=list)


def _watch(member: Member, saved: Saved, count: int, listener: Listener) -> Report:
    session = Session(member.name, member.settings, saved.starting_state(member.settings), listener)
    notes, warnings = list[str](), list[str]()

    def fit(history: Loaded) -> Monitor:
        settings = shared_level(member.settings, count)
        fitted = fit_history(replace(history, settings=settings), build(QuietOptions, settings).quiet)
        notes.extend(fitted.notes)
        warnings.extend(fitted.warnings)
        return decode_monitor(fitted.content, member.name)

    session.failure = attempt(read_into, session, member.path, fit, lambda: None)
    session.conclude()
    report, options = Report(session.outcome(), fit_notes=notes, fit_warnings=warnings), session.options
    if state := session.state:
        report.changed = bool(state.changed and options.state)
        report.undelivered = bool(state.undelivered and options.on_alarm)
        report.shares_level = has_shared_level(state)
        if report.changed or report.undelivered or member.settings.get("plot"):
            report.state = state.encode(compact=True)
    return report


def _report(job: Job, listener: Listener) -> Report:
    report = attempt(_watch, job.member, job.saved, job.count, listener)
    return report if isinstance(report, Report) else Report(Outcome(job.member.name, "failed", failure=report))


def watch_task(task: tuple[Sequence[Job], bool]) -> list[tuple[Report, Recording]]:
    jobs, wants_steps = task
    return [(_report(job, recording := Recording(wants_steps)), recording) for job in jobs]


def _fitted_remotely(members: Sequence[Member], count: int, settings: Settings) -> dict[str, Saved | SeqmonError]:
    """The cluster cannot see the files, so it gets the histories, and the monitoring is done here."""
    try:
        with open_workers(build(WorkerOptions, settings), len(members)) as cluster:
            fits = fit_each(cluster, load_files(members, count), len(members), build(QuietOptions, settings).quiet)
            return {name: Saved(monitor=each.content) if isinstance(each, Fitted) else each for name, each in fits}
    except SeqmonError as error:  # The series that have their monitors do not need the cluster.
        return {each.name: error for each in members}


def _reports(members: Sequence[Member], settings: Settings, stores: Stores, listener: Listener) -> Iterator[Report]:
    options, known, count = build(WorkerOptions, settings), set(stores.names()), len(members)
    unfitted = [] if stores.monitors else [each for each in members if each.name not in known]
    fitted = _fitted_remotely(unfitted, count, settings) if options.scheduler and unfitted else {}
    fits = len(unfitted) - len(fitted)
    jobs = (Job(each, fitted.get(each.name) or attempt(stores.saved, each.name), count) for each in members)
    with open_workers(replace(options, scheduler=None), count // UPDATES_A_PROCESS + fits // FITS_A_PROCESS) as workers:
        if not isinstance(workers, Pool):
            yield from (_report(job, listener) for job in jobs)
            return
        shares = iter(lambda: list(islice(jobs, 1 if fits else UPDATES_A_TASK)), [])
        for answers in workers.map(watch_task, ((share, listener.wants_steps) for share in shares)):
            for report, recording in answers:
                recording.replay(listener)
                yield report


def _unlisted(name: str, saved: Saved, settings: Settings) -> Outcome:
    """Of a series that the store has and the run was not given. Its age still counts, but not an old alarm."""
    settings = {key: settings[key] for key in ("monitor", "state", "max_age") if key in settings}
    if "max_age" not in settings:
        return Outcome(name, ABSENT)
    session = Session(name, settings, saved.starting_state(settings), Listener())
    session.take(Rows.empty(), None, at_end=True)
    session.check_age()
    return session.outcome() if session.stale else Outcome(name, ABSENT)


def watch_files(
    members: Sequence[Member], settings: Settings, stores: Stores, keeper: Keeper
) -> Generator[Report, None, None]:
    unsaved, remarks = dict[str, bytes](), Remarks()
    try:
        for report, member in zip(_reports(members, settings, stores, keeper.listener), members, strict=True):
            remarks.add(member.name, report.fit_notes, report.fit_warnings)
            if report.state and report.changed:
                unsaved[member.name] = report.state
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
    remarks.say()


def unlisted_outcomes(members: Sequence[Member], settings: Settings, stores: Stores) -> Iterator[Outcome]:
    for name in sorted(set(stores.names()) - {each.name for each in members}):
        outcome = attempt(_unlisted, name, attempt(stores.saved, name), settings)
        yield outcome if isinstance(outcome, Outcome) else Outcome(name, "failed", failure=outcome)
