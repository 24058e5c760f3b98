"""`watch` for one series."""

import contextlib
import os
from collections.abc import Callable, Iterator

from seqmon.errors import Exit, SeqmonError, grave
from seqmon.monitor.monitor import Monitor
from seqmon.monitor.saved import load_monitor
from seqmon.options import PlotOptions, Settings, WatchOptions, build
from seqmon.output import messages
from seqmon.output.choice import listener_for
from seqmon.output.listener import Outcome
from seqmon.output.progress import progress_bar
from seqmon.watching.extras import Extras
from seqmon.watching.history import Loaded
from seqmon.watching.session import Origin, Session
from seqmon.watching.store import StateFile, locked
from seqmon.watching.watch import Keeper, read_into, starting_state


def fit_aloud(history: Loaded) -> Monitor:
    """Fit, with notes, a progress bar and the fit's warnings on stderr."""
    with progress_bar("simulating the boundary") as progress:
        monitor = history.fit(messages.note, progress)
    for warning in monitor.warnings if messages.notes_shown() else grave(monitor.warnings):
        messages.warning(warning)
    return monitor


@contextlib.contextmanager
def _failing(session: Session) -> Iterator[None]:
    """An error becomes the session's failure, so that an alarm still gets its hook and its exit code."""
    try:
        yield
    except SeqmonError as error:
        session.failure = session.failure or error


def _run(session: Session, path: str, fit: Callable[[Loaded], Monitor], publish: Callable[[Outcome], None]) -> None:
    options = session.options
    store = StateFile(options.state) if options.state else None
    keeper = Keeper(store, session.listener)

    def tick() -> None:
        keeper.deliver(session)
        if keeper.checkpoint([session]):
            publish(session.outcome())
            if keeper.failure and (options.follow or session.origin.is_stream):
                session.warn(str(keeper.failure))

    try:
        with _failing(session):
            monitor = load_monitor(options.monitor) if options.monitor else None
            if state := starting_state(session.settings, store.read("") if store else None, monitor):
                session.start_from(state)
            read_into(session, path, fit, tick)
    except messages.PipeClosed:
        keeper.deliver(session)
        raise
    finally:
        keeper.save([session])
    keeper.deliver(session)
    session.conclude()
    session.failure = session.failure or keeper.failure


def watch_one(path: str, settings: Settings, fit: Callable[[Loaded], Monitor] = fit_aloud) -> Exit:
    options, plot = build(WatchOptions, settings), build(PlotOptions, settings).plot
    extras, name = Extras(options.metrics), os.path.basename(path)
    session = Session(None, settings, None, listener_for(settings, many=False))
    session.origin = Origin(path, is_stream=path == "-")
    with _failing(session), locked(options.state, messages.note), contextlib.closing(session.listener):
        _run(session, path, fit, lambda outcome: extras.publish([outcome], name))
    outcome = session.outcome()
    extras.publish([outcome], name)
    if plot and session.state:
        from seqmon.output.plotting.watch import draw_watch

        with extras.drawing(plot):
            draw_watch(plot, {name: session.state.monitor})
    if outcome.failure:
        messages.error(str(outcome.failure))
    elif outcome.status in ("stale", "expired"):
        messages.error(str(outcome.message))
    return extras.exit_code([outcome])
