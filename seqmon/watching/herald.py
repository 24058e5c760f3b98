"""What is said of a monitor's events, and which of its alarms count."""

from collections.abc import Sequence
from dataclasses import asdict

from seqmon.clock import Clock
from seqmon.monitor.results import Alarm, MonitorEvent, Notice, Path
from seqmon.watching.listener import Event, Listener, Recording
from seqmon.watching.members import Member
from seqmon.watching.state import State


class Herald:
    """On a first run with a state, an alarm is `past` if its episode ends too, so the output waits to see."""

    def __init__(self, member: Member, state: State, listener: Listener) -> None:
        self.member = member
        self.state = state
        self.listener = listener
        self.alarm: Event | None = None
        """The latest that counts for this run."""
        self.alarm_count = 0
        self._undecided: list[Event] = []
        self._waiting: Recording | None = None

    @property
    def is_waiting(self) -> bool:
        return self._waiting is not None

    def warn(self, message: str) -> None:
        if self.state.is_news(message):
            self.listener.warn(self.member.label, message)

    def note(self, message: str) -> None:
        self.listener.remark(self.member.label, [message], [])

    def event(self, kind: str, **details: object) -> Event:
        name = {"series": self.member.name} if self.member.is_named else {}
        return {"event": kind, **name, **details}

    def _count(self, alarm: Event) -> None:
        self.alarm = alarm
        self.alarm_count += 1
        self.state.owe(alarm, has_hook=bool(self.member.options.watch.on_alarm))

    def _settle(self) -> None:
        for alarm in self._undecided:
            alarm["past"] = True
        self._undecided = []
        if not self.member.options.watch.on_alarm:
            # A hook that is added years later is not told of it.
            self.state.undelivered = []

    def record(self, happenings: Sequence[MonitorEvent]) -> list[Event]:
        """Before any output, which may fail. Returns the events to `tell`."""
        events = []
        for each in happenings:
            if isinstance(each, Notice):
                continue
            events.append(self.event(each.kind, **asdict(each)))
            if not isinstance(each, Alarm):
                self._settle()
            elif self.state.catching_up and self.state.is_standing and self.member.options.watch.state:
                self._undecided.append(events[-1])
                self._waiting = self._waiting or Recording(self.listener.wants_steps)
            else:
                self._count(events[-1])
        return events

    def tell(self, path: Path | None, clock: Clock | None, events: Sequence[Event]) -> None:
        listener = self._waiting or self.listener
        if path:
            listener.steps(self.member.label, path, clock)
        for event in events:
            listener.event(event)
        if not self._undecided:
            self._flush()

    def _flush(self) -> None:
        if self._waiting:
            waiting = self._waiting
            self._waiting = None
            waiting.replay(self.listener)
        if self.state.unannounced:
            self.state.unannounced = False
            self.state.changed = True

    def repeat(self, alarm: Alarm) -> None:
        """One of an earlier run."""
        self.alarm = self.event("alarm", **asdict(alarm), latched=True)
        self.tell(None, None, [self.alarm])

    def catch_up(self, for_good: bool) -> None:
        """The input has been read as far as it goes, so an episode that is still open is news.

        Unless that is `for_good`, more old rows may follow.
        """
        if for_good and self.state.catching_up:
            self.state.catching_up = False
            self.state.changed = True
        for alarm in self._undecided:
            self._count(alarm)
        self._undecided = []
        if self._waiting:
            self._flush()
