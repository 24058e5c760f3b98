"""One series being watched: rows in, steps and events out."""

from dataclasses import asdict, dataclass

from seqmon.errors import DataError, SeqmonError
from seqmon.input import Layout, Rows
from seqmon.input.reading import input_name
from seqmon.interrupts import uninterrupted
from seqmon.monitor.monitor import Monitor
from seqmon.monitor.training import refit
from seqmon.options import Settings, WatchOptions, build
from seqmon.output.listener import Listener, Outcome
from seqmon.transforms import PriceCheck, Transform
from seqmon.watching.age import Freshness, newest_time
from seqmon.watching.history import HistoryCollector, Loaded, naming_lines
from seqmon.watching.resume import Resume
from seqmon.watching.state import Event, State

RESTART_ROWS = 500
MOST_ALARMS = 100
# How long a signal waits for rows that are in the state to be printed too.
OUTPUT_SECONDS = 2.0


@dataclass(frozen=True)
class Origin:
    """Where a series' rows come from."""

    path: str
    is_stream: bool

    @property
    def where(self) -> str:
        return input_name(self.path)


class Session:
    """Without a state it collects a history; its driver then fits `history()` and calls `adopt`."""

    def __init__(self, name: str | None, settings: Settings, state: State | None, listener: Listener) -> None:
        self.name, self.settings, self.listener = name, settings, listener
        self.options = build(WatchOptions, settings)
        self.state: State | None = None
        self.collector = None if state else HistoryCollector(settings)
        self.origin = Origin("-", is_stream=True)
        self.layout: Layout | None = None
        self.failure: SeqmonError | None = None
        self.alarms: list[Event] = []
        self.stale: str | None = None
        self.expired = self._ended = False
        self._resume: Resume | None = None
        self._prices = PriceCheck(None)
        self._freshness = Freshness(self.options.max_age)
        if state:
            self.start_from(state)

    def start_from(self, state: State) -> None:
        self.state, self.collector, monitor = state, None, state.monitor
        self.expired = monitor.finished and not monitor.event
        self.listener.begin(self.name, monitor)
        if monitor.event and (state.unannounced or not self.options.restart):
            self.alarms.append(self._alarm_event(monitor) | {"latched": True})
            self._announce(state)

    @property
    def done(self) -> bool:
        """Whether further rows would change nothing."""
        if self.failure or self.stale or not self.state:
            return bool(self.failure or self.stale)
        return self.state.monitor.finished and not (self.state.monitor.event and self.options.restart)

    def warn(self, message: str) -> None:
        if self.state is None or self.state.is_news(message):
            self.listener.warn(self.name, message)

    def history(self) -> Loaded:
        if self.collector is None or self.layout is None:
            raise DataError(f"{self.origin.where} has no rows to fit to; check it, and --start and --end")
        return Loaded(self.origin.where, self.collector.rows(), self.layout, self.settings)

    def adopt(self, monitor: Monitor) -> None:
        """Go on from the end of the history with the monitor fitted to it."""
        loaded = self.history()
        self.start_from(state := State.of(monitor))
        self._start(monitor).caught_up = True
        self._monitor(state, loaded.rows[monitor.position.rows :], loaded.layout)

    def _start(self, monitor: Monitor) -> Resume:
        resumed = bool(self.state and self.state.resumed)
        self._resume = Resume(monitor, self.origin.where, self.origin.is_stream, resumed, self.warn)
        return self._resume

    def take(self, rows: Rows, layout: Layout | None, at_end: bool = False) -> None:
        """An empty block says that the input has nothing more for now, or with `at_end` for good."""
        self._ended = at_end
        if self.done:
            return
        if rows.provisional and self.options.state:
            self.listener.note(self.name, f"the last line of {self.origin.where} has no line end, so it waits for one")
            return
        if len(rows):
            self.layout = layout
            self._freshness.rows_arrived()
        if self.layout is None:
            return
        if self.collector:
            self.collector.add(rows, self.layout)
        elif self.state:
            resume = self._resume or self._start(self.state.monitor)
            self._monitor(self.state, resume.new_rows(rows, at_end), self.layout)

    def _monitor(self, state: State, rows: Rows, layout: Layout) -> None:
        if len(rows) and len(layout.columns) != len(state.monitor.fit.model.columns):
            columns = ", ".join(state.monitor.fit.model.columns)
            raise DataError(f"the monitor takes the columns {columns}; give as many with --column and --regressors")
        while len(rows) and not self.done:
            monitor = state.monitor
            monitor.clock = self._prices.clock = layout.clock or monitor.clock
            with naming_lines(self.origin.where, rows, layout), uninterrupted(OUTPUT_SECONDS):
                used = self._collect(state, rows) if monitor.event else self._score(state, rows)
            rows = rows[used:]
            if monitor.event and self.options.restart:
                self._restart_if_ready(state)

    def _score(self, state: State, rows: Rows) -> int:
        monitor = state.monitor
        transform = monitor.transform.copy()
        with uninterrupted():
            path = monitor.advance(rows.values, rows.times)
            state.changed = True
            if monitor.event:
                self._record(state, self._alarm_event(monitor))
            self._review(monitor, transform, rows[: path.consumed])
        if len(path):
            self.listener.steps(self.name, path, monitor.clock)
        if monitor.event:
            self._announce(state)
        return path.consumed

    def _review(self, monitor: Monitor, transform: Transform, taken: Rows) -> None:
        """`transform` is as it stood before these rows."""
        for message in self._prices.review(transform, taken.values, taken.times, monitor.position.rows - len(taken)):
            self.warn(message)

    def _event(self, kind: str, **details: object) -> Event:
        return {"event": kind, **({} if self.name is None else {"series": self.name}), **details}

    def _alarm_event(self, monitor: Monitor) -> Event:
        return self._event("alarm", **asdict(monitor.event)) if monitor.event else {}

    def _record(self, state: State, alarm: Event) -> None:
        """Before any output, which may fail. A hook that is added later gets only the latest alarm."""
        self.alarms = [*self.alarms, alarm][-MOST_ALARMS:]
        owed = state.undelivered if self.options.on_alarm else []
        state.undelivered, state.unannounced = [*owed, alarm][-MOST_ALARMS:], True

    def _announce(self, state: State) -> None:
        self.listener.event(self.alarms[-1])
        if state.unannounced:
            state.unannounced, state.changed = False, True

    def _restart_rows(self, monitor: Monitor) -> tuple[int, int]:
        """How many observations have followed the change, and how many a refit needs."""
        alarm = monitor.event
        change = alarm.change_row if alarm and alarm.change_row else monitor.last_row - monitor.rows_after
        wanted = self.options.restart_history or min(monitor.n, RESTART_ROWS)
        return min(monitor.last_row - change, len(monitor.recent)), max(wanted, monitor.fit.model.min_rows)

    def _collect(self, state: State, rows: Rows) -> int:
        monitor = state.monitor
        transform, (have, need) = monitor.transform.copy(), self._restart_rows(monitor)
        if have >= need:
            return 0
        with uninterrupted():
            used = monitor.collect(rows.values, rows.times, need - have)
            state.changed = True
        self._review(monitor, transform, rows[:used])
        return used

    def _restart_if_ready(self, state: State) -> None:
        have, need = self._restart_rows(state.monitor)
        if have < need:
            return
        try:
            monitor = refit(state.monitor, have)
        except SeqmonError as error:
            raise DataError(f"cannot restart after the alarm: {error}; or raise --restart-history") from None
        state.monitor, state.changed = monitor, True
        self._start(monitor).caught_up = True
        self.listener.begin(self.name, monitor)
        time_text = monitor.time_text(monitor.history.times[-1])
        self.listener.event(self._event("restart", time=time_text, n=monitor.n, params=monitor.params))
        for message in monitor.warnings:
            self.listener.note(self.name, f"after the restart: {message}")

    def check_age(self) -> None:
        """Call when the input has been read as far as it goes."""
        if not self.done:
            file = None if self.origin.is_stream else self.origin.path
            self.stale = self._freshness.problem(self.state.monitor if self.state else None, file, self._ended)

    def conclude(self) -> None:
        """Say how the run ended, unless an alarm was its last word."""
        if self.state and not self.failure:
            monitor = self.state.monitor
            if monitor.event and self.options.restart:
                have, need = self._restart_rows(monitor)
                self.listener.note(self.name, f"not monitoring for now: the refit has {have} of {need} observations")
            if not (monitor.event and self.alarms):
                marks = {name: True for name, holds in (("stale", self.stale), ("refitting", monitor.event)) if holds}
                self.listener.event(
                    self._event("horizon" if monitor.k == monitor.horizon else "end", k=monitor.k, **marks)
                )

    def outcome(self) -> Outcome:
        monitor = self.state.monitor if self.state else None
        status, message = "calm", None
        if self.alarms:
            status, message = "alarm", self.alarms[-1]["summary"]
        elif self.failure:
            status = "failed"
        elif self.expired and monitor:
            status = "expired"
            message = f"the horizon of {monitor.horizon} observations is over, so nothing is monitored; fit again"
        elif self.stale:
            status, message = "stale", self.stale
        elif monitor and monitor.finished:
            status = "refitting" if monitor.event else "horizon"
        if monitor is None:
            return Outcome(self.name, status, message, self.failure)
        when = monitor.time_text(newest_time(monitor))
        return Outcome(self.name, status, message, self.failure, monitor.latest, when, monitor.options.level)
