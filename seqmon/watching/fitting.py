"""Fitting many histories, or one, and saving their monitors."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from seqmon.calibration.bootstrap import Progress, limit_threads
from seqmon.errors import SeqmonError
from seqmon.monitor.documents import monitor_document
from seqmon.monitor.monitor import Monitor
from seqmon.options import Options
from seqmon.store.base import Entry, Store, entry_of
from seqmon.store.documents import new_document
from seqmon.store.opening import open_output
from seqmon.watching.failures import attempt
from seqmon.watching.history import Loaded, TooYoung, warnings_of
from seqmon.watching.listener import Listener
from seqmon.watching.loading import LoadedMember, load_series
from seqmon.watching.members import Member, Portfolio
from seqmon.watching.origin import Origin
from seqmon.watching.workers import Workers

# Series that repay starting one more process.
FITS_A_PROCESS = 3


@dataclass(frozen=True)
class Fitted:
    monitor: Monitor | TooYoung
    notes: list[str]


def _fit(history: Loaded, progress: Progress | None) -> Fitted:
    notes: list[str] = []
    if history.is_open_ended:
        return Fitted(history.fit_first_rows(notes.append), notes)
    return Fitted(history.fit(notes.append, progress), notes)


def fit_task(history: Loaded | SeqmonError, progress: Progress | None = None) -> Fitted | SeqmonError:
    return attempt(_fit, history, progress)


def fit_each(
    workers: Workers, histories: Iterable[LoadedMember], count: int, listener: Listener, quiet: bool = False
) -> Iterator[tuple[Member, Monitor | TooYoung | SeqmonError]]:
    """The monitor of each of `count` histories, in their order."""
    members: list[Member] = []

    def tasks() -> Iterator[Any]:
        for member, history in histories:
            members.append(member)
            yield history

    is_alone = count == 1 and not workers.options.scheduler
    with listener.progress("simulating the boundary" if is_alone else "series fitted") as progress:
        task = partial(fit_task, progress=progress) if is_alone else fit_task
        for done, fitted in enumerate(workers.map(task, tasks(), count, count // FITS_A_PROCESS)):
            member = members[done]
            if not is_alone:
                progress(done + 1, count)
            if isinstance(fitted, Fitted) and isinstance(fitted.monitor, Monitor):
                listener.remark(member.label, fitted.notes, warnings_of(fitted.monitor, quiet))
            yield member, fitted.monitor if isinstance(fitted, Fitted) else fitted


def _entry(member: Member, monitor: Monitor, store: Store) -> Entry:
    document = new_document("monitor", series=member.name, **monitor_document(monitor))
    return Entry(entry_of(document, store.compact).content, origin=Origin.of(monitor).encode())


def _commit(store: Store, fitted: Sequence[Member], options: Options, listener: Listener) -> None:
    lost = [] if options.save.update else sorted(set(store.names()) - {each.name for each in fitted})
    store.commit_staged(keep_others=options.save.update)
    if lost:
        named = ", ".join(lost[:8]) + (", ..." if len(lost) > 8 else "")
        listener.warn(
            None,
            f"{store.path} no longer has the {len(lost):,} other series that it held ({named}); "
            "fit them again, and use --update to add or replace series and keep the rest",
        )
    what = f"monitors of {len(fitted):,} series" if fitted[0].is_named else "monitor"
    listener.note(None, f"saved the {what} as {store.path}")


def fit_portfolio(portfolio: Portfolio, listener: Listener) -> Iterator[tuple[Member, Monitor | SeqmonError]]:
    """Each series' monitor, or why it has none. The output is written when the last has been taken."""
    options = portfolio.options
    limit_threads(options.workers.jobs)
    fitted = []
    with contextlib.ExitStack() as stack:
        path = options.save.output
        store = stack.enter_context(open_output(path, portfolio.only, options.save.update)) if path else None
        count, histories = load_series(portfolio, listener)
        workers = stack.enter_context(Workers(options.workers))
        for member, monitor in fit_each(workers, histories, count, listener):
            assert not isinstance(monitor, TooYoung)
            if store and isinstance(monitor, Monitor):
                store.stage(member.name, _entry(member, monitor, store))
                fitted.append(member)
            yield member, monitor
        listener.end_remarks()
        if store and fitted:
            _commit(store, fitted, options, listener)
