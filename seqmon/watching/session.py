"""One series being watched: rows in, steps and events out."""

from dataclasses import asdict

from seqmon.arrays import Floats, Ints
from seqmon.errors import SeqmonError
from seqmon.input import Layout, Rows, input_name
from seqmon.interrupts import uninterrupted
from seqmon.monitor.documents import monitor_document
from seqmon.monitor.intake import Intake
from seqmon.monitor.monitor import Monitor
from seqmon.monitor.results import Alarm, Path
from seqmon.watching.age import Freshness, newest_time
from seqmon.watching.history import HistoryCollector, warnings_of
from seqmon.watching.listener import Event, Listener, Outcome
from seqmon.watching.members import Member
from seqmon.watching.origin import is_shared
from seqmon.watching.restarts import Restart
from seqmon.watching.state import State

# How long a signal waits for rows that are in the state to be printed too.
OUTPUT_SECONDS = 2.0


class Session:
    """Without a monitor it collects a history. Its runner then fits that, and calls `adopt`."""

    def __init__(self, member: Member, listener: Listener) -> None:
        self.member = member
        self.options = member.options.watch
        self.listener = listener
        self.state = State(member.name, changed=False)
        self.collector: HistoryCollector | None = None
        self.layout: Layout | None = None
        self.failure: SeqmonError | None = None
        self.alarm: Event | None = None
        """The latest that counts for this run."""
        self.stale: str | None = None
        self.intake = Intake(input_name(member.path or member.source), False, False, self.warn)
        self._expired = False
        self._ended = False
        self._freshness = Freshness(self.options.max_age)

    def start(self, state: State) -> None:
        self.state = state
        self.intake.has_state = state.stored is not None
        monitor = state.monitor
        if monitor is None:
            self.collector = HistoryCollector(self.member.options)
            return
        self._expired = monitor.finished and not monitor.event
        self.listener.begin(self.member.label, monitor)
        if monitor.event and (state.unannounced or not self.options.restart):
            self._announce(self._alarm_event(monitor.event) | {"latched": True})

    @property
    def done(self) -> bool:
        """Whether further rows would change nothing."""
        monitor = self.state.monitor
        if self.failure or self.stale:
            return True
        return monitor is not None and monitor.finished and not (monitor.event and self.options.restart)

    @property
    def can_be_saved(self) -> bool:
        return self.state.monitor is not None

    def warn(self, message: str) -> None:
        if self.state.is_news(message):
            self.listener.warn(self.member.label, message)

    def note(self, message: str) -> None:
        self.listener.note(self.member.label, message)

    def adopt(self, monitor: Monitor) -> None:
        """Go on from the end of the history with the monitor fitted to it."""
        assert self.collector
        rest = self.collector.rows()[monitor.position.rows :]
        self.collector = None
        self.state.begin_with(monitor)
        self.listener.begin(self.member.label, monitor)
        self.intake.caught_up = True
        self._take_new(rest)

    def take(self, rows: Rows, layout: Layout | None, at_end: bool = False) -> None:
        """An empty block says that the input has nothing more for now, or with `at_end` for good."""
        self._ended = at_end
        if self.done:
            return
        if rows.provisional and self.options.state:
            self.note(f"the last line of {self.intake.where} has no line end, so it waits for one")
            return
        if len(rows):
            self.layout = layout
            self._freshness.rows_arrived()
        if self.layout is None:
            return
        if self.collector:
            self.collector.add(rows, self.layout, at_end)
        elif self.state.monitor:
            new = self.intake.new_rows(self.state.monitor, rows, at_end)
            self._take_correction()
            self._take_new(new)

    def _take_correction(self) -> None:
        """Score the last row again, if the input has changed it."""
        rows = self.intake.corrected
        self.intake.corrected = None
        monitor = None if rows is None else self.state.without_last_row(self.member.options.own_model)
        if rows is None or monitor is None or not monitor.transform.usable(rows.values).all():
            return
        assert self.state.monitor
        position = self.state.monitor.position
        with uninterrupted(OUTPUT_SECONDS):
            monitor.transform.anchor(rows.values[:-1])
            self.state.monitor = monitor
            try:
                self._score(monitor, rows[-1:], is_correction=True)
            finally:
                monitor.position = position

    def _take_new(self, rows: Rows) -> None:
        # Only a later run, or a file that is replaced, can correct the last row.
        may_be_corrected = self.options.state or self.options.follow
        while len(rows) and self.state.monitor and not self.done:
            monitor = self.state.monitor
            with uninterrupted(OUTPUT_SECONDS):
                if monitor.event:
                    used = self._collect(monitor, rows)
                else:
                    used = self._score(monitor, rows[:-1] if may_be_corrected and len(rows) > 1 else rows)
            rows = rows[used:]
            if monitor.event and self.options.restart:
                self._restart_if_ready(monitor)

    def _score(self, monitor: Monitor, rows: Rows, is_correction: bool = False) -> int:
        assert self.layout
        paths: list[Path] = []

        def advance(values: Floats, times: Ints | None) -> int:
            paths.append(monitor.advance(values, times))
            return paths[0].consumed

        remembers = len(rows) == 1 and (self.options.state or self.options.follow)
        with uninterrupted():
            before = monitor_document(monitor) if remembers else None
            used = self.intake.feed(monitor, advance, rows, self.layout)
            self.state.changed = True
            self.state.undo = None
            alarm = monitor.event and self._alarm_event(monitor.event)
            if alarm:
                self.alarm = alarm
                self.state.owe(alarm, has_hook=bool(self.options.on_alarm))
            elif before and not monitor.finished:
                self.state.remember_before(before)
        for path in filter(len, paths):
            # A row has one step, unless its correction raises an alarm.
            if alarm or not is_correction:
                self.listener.steps(self.member.label, path, monitor.clock)
        if alarm:
            self._announce(alarm)
        return used

    def _event(self, kind: str, **details: object) -> Event:
        name = {"series": self.member.name} if self.member.is_named else {}
        return {"event": kind, **name, **details}

    def _alarm_event(self, alarm: Alarm) -> Event:
        return self._event("alarm", **asdict(alarm))

    def _announce(self, alarm: Event) -> None:
        self.alarm = alarm
        self.listener.event(alarm)
        if self.state.unannounced:
            self.state.unannounced = False
            self.state.changed = True

    def _collect(self, monitor: Monitor, rows: Rows) -> int:
        assert self.layout
        lacking = Restart.of(monitor, self.options).lacking
        if not lacking:
            return 0
        with uninterrupted():
            self.state.changed = True
            return self.intake.feed(
                monitor, lambda values, times: monitor.collect(values, times, lacking), rows, self.layout
            )

    def _restart_if_ready(self, alarmed: Monitor) -> None:
        restart = Restart.of(alarmed, self.options)
        if restart.lacking:
            return
        monitor = restart.refitted(alarmed)
        self.state.monitor = monitor
        self.state.changed = True
        self.listener.begin(self.member.label, monitor)
        time = monitor.time_text(monitor.history.times[-1])
        self.listener.event(self._event("restart", time=time, n=monitor.n, params=monitor.params))
        # Nobody chose this history, so even --quiet shows what is wrong with it.
        for message in warnings_of(monitor, quiet=False):
            self.listener.warn(self.member.label, f"after the restart: {message}")

    def check_age(self) -> None:
        """Call when the input has been read as far as it goes."""
        if not self.done:
            file = None if self.intake.is_stream else self.member.path
            self.stale = self._freshness.problem(self.state.monitor, file, self._ended)

    def conclude(self) -> None:
        """Say how the run ended, unless an alarm was its last word."""
        monitor = self.state.monitor
        if monitor is None or self.failure:
            return
        if monitor.event and self.options.restart:
            restart = Restart.of(monitor, self.options)
            self.note(f"not monitoring for now: the refit has {restart.have} of {restart.need} observations")
        if monitor.event and self.alarm:
            return
        marks = {"stale": bool(self.stale), "refitting": bool(monitor.event)}
        kind = "horizon" if monitor.k == monitor.horizon else "end"
        self.listener.event(self._event(kind, k=monitor.k, **{name: True for name in marks if marks[name]}))

    def _status(self) -> tuple[str, str | None]:
        monitor = self.state.monitor
        if self.alarm:
            return "alarm", self.alarm["summary"]
        if self.failure:
            return "failed", None
        if self._expired and monitor:
            return (
                "expired",
                f"the horizon of {monitor.horizon} observations is over, so nothing is monitored; fit again",
            )
        if self.stale:
            return "stale", self.stale
        if monitor and monitor.finished:
            return "refitting" if monitor.event else "horizon", None
        return "calm", None

    def outcome(self) -> Outcome:
        monitor = self.state.monitor
        status, message = self._status()
        if monitor is None:
            return Outcome(self.member.label, status, message, self.failure)
        time = monitor.time_text(newest_time(monitor))
        level = monitor.options.level
        return Outcome(
            self.member.label, status, message, self.failure, monitor.latest, time, level, is_shared(monitor)
        )
