"""Driving sessions: loading and saving their states, and delivering their alarms."""

import time
from collections.abc import Callable, Iterable

from seqmon.errors import FileError, SeqmonError, UsageError, Warn
from seqmon.input import Rows, Source, open_source
from seqmon.interrupts import uninterrupted
from seqmon.monitor.monitor import Monitor
from seqmon.options import HistoryOptions, InputOptions, Settings, WatchOptions, build
from seqmon.output.listener import Listener
from seqmon.watching.history import Loaded
from seqmon.watching.hook import run_hook
from seqmon.watching.session import Origin, Session
from seqmon.watching.state import State, check_settings, identity
from seqmon.watching.store import Store

CHECKPOINT_SECONDS = 1.0
NO_MONITOR = "watch needs a saved monitor (-m FILE), or --history N or --history-end TIME to fit one"


def starting_state(settings: Settings, stored: bytes | None, monitor: Monitor | None) -> State | None:
    """The stored state, else one for the saved monitor; None if a history must be fitted first."""
    options = build(WatchOptions, settings)
    if monitor is not None:
        check_settings(monitor, settings, str(options.monitor), has_state=False)
    if stored is not None:
        state = State.decode(stored, str(options.state))
        if monitor is not None:
            state.check_origin(identity(monitor), str(options.state))
        else:
            check_settings(state.monitor, settings, f"the state in {options.state}", has_state=True)
        return state
    if monitor is None and build(HistoryOptions, settings) == HistoryOptions():
        raise UsageError(NO_MONITOR)
    return None if monitor is None else State.of(monitor)


def open_for(session: Session, path: str, warn: Warn) -> Source:
    """An input, read the way that the session's history was."""
    state = session.state
    remembered = {"missing": state.monitor.source.get("missing")} if state else {}
    return open_source(
        path,
        build(InputOptions, {**remembered, **session.settings}),
        layout=state.layout if state else None,
        columns=state.monitor.fit.model.columns if state else (),
        follow=session.options.follow,
        warn=warn,
        note=lambda message: session.listener.note(session.name, message),
    )


def read_into(session: Session, path: str, fit: Callable[[Loaded], Monitor], tick: Callable[[], None]) -> None:
    """Give a session all of one input. `tick` is called after each block, and twice a second while idle."""
    if session.done:
        return
    with open_for(session, path, session.warn) as source:
        session.origin = Origin(path, source.is_stream)
        for rows in source.blocks():
            session.take(rows, source.layout if len(rows) else None)
            if session.collector and session.collector.complete:
                session.adopt(fit(session.history()))
            if not len(rows):
                session.check_age()
            tick()
            if session.done:
                return
    if session.collector:
        session.adopt(fit(session.history()))
    session.take(Rows.empty(), None, at_end=True)
    session.check_age()


class Keeper:
    """Saves states and runs the alarm hook. A state is saved before its hook runs, and again after."""

    def __init__(self, store: Store | None, listener: Listener) -> None:
        self.store, self.listener = store, listener
        self.failure: SeqmonError | None = None
        self._due = time.monotonic() + CHECKPOINT_SECONDS
        self._tried: set[tuple[str | None, str]] = set()
        self._unsaved: set[str] = set()

    def write(self, contents: dict[str, bytes]) -> bool:
        """A failure is kept for the end of the run, since an alarm must still get out."""
        try:
            if self.store and contents:
                with uninterrupted():
                    self.store.write(contents)
        except FileError as error:
            self.failure = error
            self._unsaved |= contents.keys()
            return False
        self._unsaved -= contents.keys()
        self.failure = self.failure if self._unsaved else None
        return True

    def save(self, sessions: Iterable[Session]) -> None:
        began = time.monotonic()
        with uninterrupted():
            changed = {each.name or "": each.state for each in sessions if each.state and each.state.changed}
            if self.store and self.write({name: state.encode(self.store.compact) for name, state in changed.items()}):
                for state in changed.values():
                    state.changed = False
        # Saving many states takes a while, and must stay a small share of the time.
        self._due = time.monotonic() + max(CHECKPOINT_SECONDS, 10 * (time.monotonic() - began))

    def deliver(self, session: Session) -> None:
        """Run the hook for each alarm that it has not had, once a run."""
        state, command = session.state, session.options.on_alarm
        if not (state and command):
            return
        for event in list(state.undelivered):
            if (key := (session.name, repr(event))) in self._tried:
                continue
            self._tried.add(key)
            self.save([session])
            if problem := run_hook(command, event, session.origin.path, session.options.hook_timeout):
                again = "; the next run tries again" if self.store else ""
                self.listener.warn(session.name, f"the --on-alarm command {problem}{again}")
            else:
                with uninterrupted():
                    state.undelivered.remove(event)
                    state.changed = True
                    self.save([session])

    def checkpoint(self, sessions: Iterable[Session]) -> bool:
        """Save, if it is time to. Returns whether it was."""
        if time.monotonic() < self._due:
            return False
        self.save(sessions)
        return True
