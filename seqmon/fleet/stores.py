"""What a watch of many series starts from: each one's saved state, or else its saved monitor."""

from dataclasses import dataclass

from seqmon.errors import FileError
from seqmon.fleet.database import Database
from seqmon.monitoring.saved import decode_monitor
from seqmon.options import Settings
from seqmon.watching.state import State
from seqmon.watching.watch import starting_state


@dataclass(frozen=True)
class Saved:
    """One series' documents, still encoded, so that they can be sent to a worker."""

    state: bytes | None = None
    monitor: bytes | None = None
    identity: str | None = None

    def starting_state(self, settings: Settings) -> State | None:
        where = settings.get("monitor")
        if where and self.identity is None:
            raise FileError(f"{where} has no monitor for this series; fit again with it included")
        state = starting_state(settings, self.state, decode_monitor(self.monitor, str(where)) if self.monitor else None)
        if state and self.state and self.identity:
            state.check_origin(self.identity, settings["state"])
        return state


@dataclass(frozen=True)
class Stores:
    monitors: Database | None
    states: Database | None

    def names(self) -> list[str]:
        store = self.monitors or self.states
        return store.names() if store else []

    def saved(self, name: str) -> Saved:
        state = self.states.read(name) if self.states else None
        if self.monitors is None:
            return Saved(state)
        return Saved(state, None if state else self.monitors.read(name), self.monitors.identity(name))
