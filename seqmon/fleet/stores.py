"""What a watch of many series starts from: each one's saved state, or else its saved monitor."""

from dataclasses import dataclass

from seqmon.errors import FileError, UsageError
from seqmon.fleet.database import Database
from seqmon.fleet.members import shares_level
from seqmon.monitor.saved import decode_monitor
from seqmon.options import Settings
from seqmon.watching.state import State, check_settings
from seqmon.watching.watch import starting_state


def has_shared_level(state: State) -> bool:
    return "family_level" in state.monitor.source


@dataclass(frozen=True)
class Saved:
    """One series' documents, still encoded, so that they can be sent to a worker."""

    state: bytes | None = None
    monitor: bytes | None = None
    identity: str | None = None

    def starting_state(self, settings: Settings) -> State | None:
        """None if a history must be fitted first."""
        where = settings.get("monitor")
        if where and self.identity is None:
            raise FileError(
                f"{where} has no monitor for this series; if the input holds many, add --by or --each-column, "
                "or else fit again with it included"
            )
        if self.state and self.identity:
            state: State | None = (stored := State.decode(self.state, settings["state"]))
            stored.check_origin(self.identity, settings["state"])
            check_settings(stored.monitor, settings, str(where), has_state=False)
        else:
            monitor = decode_monitor(self.monitor, str(where)) if self.monitor else None
            state = starting_state(settings, self.state, monitor)
        if state and "family" in settings and shares_level(settings) != has_shared_level(state):
            raise UsageError("the monitor was fitted with another --family; drop the option, or fit again with it")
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
