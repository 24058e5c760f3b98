"""`fit` for many series."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from seqmon.errors import Exit, SeqmonError
from seqmon.fleet.database import Database
from seqmon.fleet.members import false_alarm_sentence, load_series
from seqmon.fleet.workers import Workers, open_workers
from seqmon.monitoring.saved import encode_monitor
from seqmon.options import OutputOptions, SaveOptions, Settings, WorkerOptions, build
from seqmon.output import messages
from seqmon.output.fit_report import CSV_HEADER, fit_document, fit_rows
from seqmon.output.fleet_report import emit_fleet, fit_table
from seqmon.output.listener import about
from seqmon.output.progress import progress_bar
from seqmon.watching.history import Loaded
from seqmon.watching.state import identity

# Series that repay starting one more process, and series saved in one transaction.
FITS_A_PROCESS = 3
SAVED_AT_ONCE = 200


@dataclass(frozen=True)
class Fitted:
    name: str
    document: dict[str, Any]
    """As `fit --format json` prints it; with `error` in place of the rest if the fit failed."""
    content: bytes | None = None
    identity: str = ""


def fit_task(task: tuple[str, Loaded | SeqmonError]) -> Fitted:
    name, history = task
    try:
        if isinstance(history, SeqmonError):
            raise history
        monitor = history.fit(note=lambda _: None)
        return Fitted(name, {"series": name, **fit_document(monitor)}, encode_monitor(monitor), identity(monitor))
    except SeqmonError as error:
        return Fitted(name, {"series": name, "error": str(error)})


def fit_each(workers: Workers, histories: Iterable[tuple[str, Loaded | SeqmonError]], count: int) -> Iterator[Fitted]:
    with progress_bar("series fitted") as progress:
        for done, fitted in enumerate(workers.map(fit_task, histories), 1):
            progress(done, count)
            yield fitted


def _save(store: Database, batch: list[Fitted]) -> None:
    store.write(
        {each.name: each.content for each in batch if each.content}, {each.name: each.identity for each in batch}
    )
    batch.clear()


def fit_fleet(arguments: Sequence[str], settings: Settings) -> Exit:
    output, documents, batch = build(SaveOptions, settings).output, [], []
    with contextlib.ExitStack() as stack:
        store = stack.enter_context(contextlib.closing(Database(output, "monitor", create=True))) if output else None
        count, histories = load_series(arguments, settings)
        workers = stack.enter_context(open_workers(build(WorkerOptions, settings), count // FITS_A_PROCESS))
        for fitted in fit_each(workers, histories, count):
            documents.append(fitted.document)
            for warning in fitted.document.get("warnings", ()):
                messages.warning(about(fitted.name, warning))
            if store:
                batch.append(fitted)
                if len(batch) == SAVED_AT_ONCE or len(documents) == count:
                    _save(store, batch)
        fits = [each for each in documents if "error" not in each]
        if store and fits:
            store.keep_only({each["series"] for each in documents})
    rows = [("series", *CSV_HEADER), *((each["series"], *row) for each in fits for row in fit_rows(each))]
    levels = [each["level"] for each in fits]
    format, sentence = build(OutputOptions, settings).format, false_alarm_sentence(levels, settings)
    emit_fleet(format, documents, sum(levels), rows, fit_table(documents), sentence)
    return Exit.CALM if len(fits) == count else Exit.FAILED
