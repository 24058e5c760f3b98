"""Saving states and delivering their alarms to the hook."""

import time
from collections.abc import Iterable

from seqmon.errors import FileError, SeqmonError
from seqmon.interrupts import uninterrupted
from seqmon.store.base import Entry, Store
from seqmon.watching.hook import run_hook
from seqmon.watching.listener import Listener
from seqmon.watching.members import Member
from seqmon.watching.state import State

CHECKPOINT_SECONDS = 1.0
# Saving many states takes a while, and must stay a small share of the time.
WORK_PER_SAVING = 10


class Keeper:
    """A state is saved before its hook runs, and again after. A worker's keeper does neither."""

    def __init__(self, store: Store | None, listener: Listener, runs_hooks: bool = True) -> None:
        self.store = store
        self.listener = listener
        self.runs_hooks = runs_hooks
        self.failure: SeqmonError | None = None
        self._due = time.monotonic() + CHECKPOINT_SECONDS
        self._tried: set[tuple[str, str]] = set()
        self.unsaved: set[str] = set()

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def write(self, entries: dict[str, Entry], began: float | None = None) -> bool:
        """A failure is kept for the end of the run, since an alarm must still get out."""
        began = began or time.monotonic()
        try:
            if self.store and entries:
                with uninterrupted():
                    self.store.write(entries)
        except FileError as error:
            self.failure = error
            self.unsaved |= entries.keys()
            return False
        finally:
            now = time.monotonic()
            self._due = now + max(CHECKPOINT_SECONDS, WORK_PER_SAVING * (now - began))
        self.unsaved -= entries.keys()
        if not self.unsaved:
            self.failure = None
        return True

    def save(self, states: Iterable[State]) -> None:
        began = time.monotonic()
        with uninterrupted():
            changed = [each for each in states if each.changed] if self.store else []
            entries = {each.name: each.entry(self.store.compact) for each in changed if self.store}
            if self.write(entries, began):
                for state in changed:
                    state.was_saved_as(entries[state.name])

    def deliver(self, member: Member, state: State) -> None:
        """Run the hook for each alarm that it has not had, once a run."""
        options = member.options.watch
        if not (options.on_alarm and self.runs_hooks):
            return
        for event in list(state.undelivered):
            key = member.name, repr(event)
            if key in self._tried:
                continue
            self._tried.add(key)
            self.save([state])
            problem = run_hook(options.on_alarm, event, member.path, options.hook_timeout)
            if problem:
                again = "; the next run tries again" if self.store else ""
                self.listener.warn(member.label, f"the --on-alarm command {problem}{again}")
                continue
            with uninterrupted():
                state.undelivered.remove(event)
                state.changed = True
                self.save([state])
