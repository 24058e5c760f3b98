"""`watch` for one series."""

import contextlib
import os
from collections.abc import Callable

from seqmon.errors import Exit, SeqmonError
from seqmon.monitoring.monitor import Monitor
from seqmon.monitoring.saved import load_monitor
from seqmon.options import PlotOptions, Settings, WatchOptions, build
from seqmon.output import messages
from seqmon.output.choice import listener_for
from seqmon.output.listener import Listener, Outcome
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
    for warning in monitor.warnings if messages.notes_shown() else ():
        messages.warning(warning)
    return monitor


def _run(path: str, settings: Settings, listener: Listener, publish: Callable[[Outcome], None]) -> Session:
    options = build(WatchOptions, settings)
    store = StateFile(options.state) if options.state else None
    monitor = load_monitor(options.monitor) if options.monitor else None
    session = Session(None, settings, starting_state(settings, store.read("") if store else None, monitor), listener)
    session.origin = Origin(path, is_stream=path == "-")
    keeper = Keeper(store, listener)

    def tick() -> None:
        keeper.deliver(session)
        if keeper.checkpoint([session]):
            publish(session.outcome())
            if keeper.failure and options.follow:
                session.warn(str(keeper.failure))

    try:
        read_into(session, path, fit_aloud, tick)
    except SeqmonError as error:
        session.failure = error
    finally:
        keeper.save([session])
    keeper.deliver(session)
    session.conclude()
    session.failure = session.failure or keeper.failure
    return session


def watch_one(path: str, settings: Settings) -> Exit:
    options, plot = build(WatchOptions, settings), build(PlotOptions, settings).plot
    extras, name = Extras(options.metrics), os.path.basename(path)
    with locked(options.state, messages.note), contextlib.closing(listener_for(settings, many=False)) as listener:
        try:
            session = _run(path, settings, listener, lambda outcome: extras.publish([outcome], name))
        except SeqmonError as error:
            extras.publish([Outcome(None, "failed", failure=error)], name)
            raise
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
