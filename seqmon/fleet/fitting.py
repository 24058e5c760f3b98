"""`fit` for many series."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from seqmon.errors import Exit, SeqmonError, grave
from seqmon.fleet.database import Database
from seqmon.fleet.isolation import attempt, failure_code
from seqmon.fleet.loading import Named, load_series
from seqmon.fleet.members import shares_level
from seqmon.fleet.workers import Workers, open_workers
from seqmon.monitor.documents import encode_monitor
from seqmon.options import OutputOptions, SaveOptions, Settings, WorkerOptions, build
from seqmon.output import messages
from seqmon.output.fit_report import fit_document
from seqmon.output.fleet_report import Remarks, emit_fits
from seqmon.output.progress import progress_bar
from seqmon.watching.history import Loaded
from seqmon.watching.state import identity

# Series that repay starting one more process.
FITS_A_PROCESS = 3


@dataclass(frozen=True)
class Fitted:
    document: dict[str, Any]
    """As `fit --format json` prints it."""
    content: bytes
    identity: str
    notes: list[str]
    warnings: list[str]


def fit_history(history: Loaded, quiet: bool = False) -> Fitted:
    """`quiet` drops doubts about the model, but not those about the data."""
    notes: list[str] = []
    monitor = history.fit(notes.append)
    warnings = grave(monitor.warnings) if quiet else monitor.warnings
    return Fitted(fit_document(monitor), encode_monitor(monitor, compact=True), identity(monitor), notes, warnings)


def fit_task(task: tuple[Named, bool]) -> tuple[str, Fitted | SeqmonError]:
    (name, history), quiet = task
    return name, attempt(fit_history, history, quiet)


def fit_each(
    workers: Workers, histories: Iterable[Named], count: int, quiet: bool = False
) -> Iterator[tuple[str, Fitted | SeqmonError]]:
    """The fits' notes and warnings come at the end, each once with the series that it is about."""
    remarks = Remarks()
    with progress_bar("series fitted") as progress:
        for done, (name, fitted) in enumerate(workers.map(fit_task, ((each, quiet) for each in histories)), 1):
            progress(done, count)
            if isinstance(fitted, Fitted):
                remarks.add(name, fitted.notes, fitted.warnings)
            yield name, fitted
    remarks.say()


def fit_fleet(arguments: Sequence[str], settings: Settings) -> Exit:
    output, documents, failures = build(SaveOptions, settings).output, [], []
    with contextlib.ExitStack() as stack:
        store = stack.enter_context(contextlib.closing(Database(output, "monitor", create=True))) if output else None
        count, histories = load_series(arguments, settings)
        workers = stack.enter_context(open_workers(build(WorkerOptions, settings), count // FITS_A_PROCESS))
        for name, fitted in fit_each(workers, histories, count):
            if isinstance(fitted, SeqmonError):
                failures.append(fitted)
                documents.append({"series": name, "error": str(fitted)})
            else:
                documents.append({"series": name, **fitted.document})
                if store:
                    store.stage(name, fitted.identity, fitted.content)
        if store and len(failures) < count:
            store.replace_with_staged()
            messages.note(f"saved the monitors of {count - len(failures):,} series as {output}")
    emit_fits(build(OutputOptions, settings).format, documents, shares_level(settings))
    return failure_code(failures, count) if failures else Exit.CALM
