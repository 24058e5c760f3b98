"""One series being watched: rows in, steps and events out."""

import os
import time
from dataclasses import asdict, dataclass

from seqmon.clock import DAY, SECOND, Clock
from seqmon.data import Layout, Rows
from seqmon.data.reading import input_name
from seqmon.errors import DataError, SeqmonError
from seqmon.interrupts import uninterrupted
from seqmon.monitoring.memory import NO_TIME
from seqmon.monitoring.monitor import Monitor
from seqmon.monitoring.training import refit
from seqmon.options import Settings, WatchOptions, build
from seqmon.output.listener import Listener, Outcome
from seqmon.transforms import PriceCheck
from seqmon.watching.history import HistoryCollector, Loaded, naming_lines
from seqmon.watching.resume import Resume
from seqmon.watching.state import Event, State

RESTART_ROWS = 500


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
        self.name, self.settings, self.state, self.listener = name, settings, state, listener
        self.options = build(WatchOptions, settings)
        self.collector = None if state else HistoryCollector(settings)
        self.origin = Origin("-", is_stream=True)
        self.layout: Layout | None = None
        self.failure: SeqmonError | None = None
        self.alarms: list[Event] = []
        self.stale: str | None = None
        self.expired = bool(state and state.monitor.finished and not state.monitor.event)
        self._resume: Resume | None = None
        self._prices: PriceCheck | None = None
        self._arrival = time.time()
        if state:
            listener.begin(name, state.monitor)
            if state.monitor.event and not self.options.restart:
                self._announce(self._alarm_event(state.monitor) | {"latched": True})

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
        self.state, self.collector = State.of(monitor), None
        self._start(monitor).caught_up = True
        self.listener.begin(self.name, monitor)
        self._monitor(self.state, loaded.rows[monitor.position.rows :], loaded.layout)

    def _start(self, monitor: Monitor) -> Resume:
        resumed = bool(self.state and self.state.resumed)
        self._resume = Resume(monitor, self.origin.where, self.origin.is_stream, resumed, self.warn)
        return self._resume

    def take(self, rows: Rows, layout: Layout | None, at_end: bool = False) -> None:
        """An empty block says that the input has nothing more for now, or with `at_end` for good."""
        if self.done:
            return
        if rows.provisional and self.options.state:
            self.listener.note(self.name, f"the last line of {self.origin.where} has no line end, so it waits for one")
            return
        if len(rows):
            self.layout, self._arrival = layout, time.time()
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
            monitor.clock = layout.clock or monitor.clock
            self._prices = self._prices or PriceCheck(monitor.clock)
            with naming_lines(self.origin.where, rows, layout):
                used = self._await_restart(state, rows) if monitor.event else self._score(state, rows, self._prices)
            rows = rows[used:]
            if monitor.event and self.options.restart:
                self._restart_if_ready(state)

    def _score(self, state: State, rows: Rows, prices: PriceCheck) -> int:
        monitor = state.monitor
        transform, rows_before = monitor.transform.copy(), monitor.position.rows
        with uninterrupted():
            path = monitor.advance(rows.values, rows.times)
            state.changed = True
            event = self._alarm_event(monitor) if monitor.event else None
            state.undelivered = [*state.undelivered, event][-100:] if event else state.undelivered
        used = rows[: path.consumed]
        for message in prices.review(transform, used.values, used.times, rows_before):
            self.warn(message)
        if len(path):
            self.listener.steps(self.name, path, monitor.clock)
        if event:
            self._announce(event)
        return path.consumed

    def _event(self, kind: str, **details: object) -> Event:
        return {"event": kind, **({} if self.name is None else {"series": self.name}), **details}

    def _alarm_event(self, monitor: Monitor) -> Event:
        return self._event("alarm", **asdict(monitor.event)) if monitor.event else {}

    def _announce(self, alarm: Event) -> None:
        self.alarms = [*self.alarms, alarm][-100:]
        self.listener.event(alarm)

    def _restart_rows(self, monitor: Monitor) -> tuple[int, int]:
        """How many observations have followed the change, and how many a refit needs."""
        alarm = monitor.event
        change = alarm.change_row if alarm and alarm.change_row else monitor.last_row - monitor.rows_after
        wanted = self.options.restart_history or min(monitor.n, RESTART_ROWS)
        return min(monitor.last_row - change, len(monitor.recent)), max(wanted, monitor.fit.model.min_rows)

    def _await_restart(self, state: State, rows: Rows) -> int:
        have, need = self._restart_rows(state.monitor)
        if have >= need:
            return 0
        with uninterrupted():
            state.changed = True
            return state.monitor.collect(rows.values, rows.times, need - have)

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

    def _age(self) -> tuple[float, str]:
        """Seconds since the newest row, and what is known of it."""
        monitor = self.state.monitor if self.state else None
        if monitor and monitor.clock and (last := monitor.position.last_time) is not None:
            # A date covers its whole day.
            end = last + DAY * (monitor.clock == Clock("date"))
            return (monitor.clock.now() - end) / SECOND, f"the newest row is from {monitor.clock.text(last)}"
        if not self.origin.is_stream and os.path.exists(self.origin.path):
            return time.time() - os.path.getmtime(self.origin.path), f"{self.origin.where} has not been written to"
        return time.time() - self._arrival, "no row has arrived"

    def check_age(self) -> None:
        """Call when the input has been read as far as it goes."""
        if self.options.max_age is not None and not self.done:
            age, known = self._age()
            if age > self.options.max_age:
                self.stale = f"{known}, which is longer ago than --max-age allows; check what updates the data"

    def conclude(self) -> None:
        """Say how the run ended, unless an alarm was its last word."""
        if self.state and not self.failure:
            monitor = self.state.monitor
            if monitor.event and self.options.restart:
                have, need = self._restart_rows(monitor)
                self.listener.note(self.name, f"not monitoring for now: the refit has {have} of {need} observations")
            if not (monitor.event and self.alarms):
                stale = {"stale": True} if self.stale else {}
                self.listener.event(
                    self._event("horizon" if monitor.k == monitor.horizon else "end", k=monitor.k, **stale)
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
        last = monitor.position.last_time
        when = monitor.time_text(NO_TIME if last is None else last)
        return Outcome(self.name, status, message, self.failure, monitor.latest, when, monitor.options.level)
