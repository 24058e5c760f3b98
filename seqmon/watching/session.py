"""One series being watched: rows in, steps and events out."""

from seqmon.arrays import Floats, Ints
from seqmon.clock import DAY
from seqmon.errors import OtherSeriesError, SeqmonError
from seqmon.input import Layout, Rows, input_name
from seqmon.interrupts import uninterrupted
from seqmon.monitor.intake import Intake, saved_reading
from seqmon.monitor.monitor import Monitor
from seqmon.monitor.results import Notice, Path
from seqmon.options import InputOptions
from seqmon.watching.age import Freshness
from seqmon.watching.collector import HistoryCollector
from seqmon.watching.herald import Herald
from seqmon.watching.history import TooYoung, warnings_of
from seqmon.watching.listener import Listener
from seqmon.watching.members import Member
from seqmon.watching.restarts import Restart
from seqmon.watching.state import State
from seqmon.watching.stragglers import pace_of
from seqmon.watching.timeline import Timeline

# How long a signal waits for rows that are in the state to be printed too.
OUTPUT_SECONDS = 2.0


class Session:
    """Without a monitor it collects a history. Its runner then fits that, and calls `adopt`."""

    def __init__(self, member: Member, listener: Listener, keeps_timeline: bool = False) -> None:
        self.member = member
        self.options = member.options.watch
        self.listener = listener
        self.state = State(member.name, changed=False)
        self.herald = Herald(member, self.state, listener)
        # The herald's methods, so that no cycle of references keeps a finished series in memory.
        self.warn = self.herald.warn
        self.note = self.herald.note
        self.intake = Intake(input_name(member.path or member.source), False, False, self.warn, self.note)
        self.layout: Layout | None = None
        self.failure: SeqmonError | None = None
        self.stale: str | None = None
        self.expired = False
        self.has_idled = False
        self.timeline: Timeline | None = None
        self._keeps_timeline = keeps_timeline
        self._ended = False
        self._freshness = Freshness(self.options.max_age)

    def start(self, state: State) -> None:
        self.state = state
        self.herald.state = state
        self.intake.has_state = state.stored is not None and state.monitor is not None
        monitor = state.monitor
        if monitor is None:
            state.collector = state.collector or HistoryCollector(self.member.options.for_new_series())
            return
        self.expired = monitor.finished and not monitor.event
        self._begin(monitor)
        if monitor.event and (state.unannounced or not self.options.restart):
            self.herald.repeat(monitor.event)
        elif monitor.standing and state.unannounced:
            self.herald.repeat(monitor.standing.alarms[-1])

    def _begin(self, monitor: Monitor) -> None:
        self.intake.skips_bad_rows = self.reading.bad_rows == "skip"
        if monitor.standing and self._keeps_timeline:
            self.timeline = Timeline.of(monitor)
        self.listener.begin(self.member.label, monitor)

    @property
    def reading(self) -> InputOptions:
        """How its input is read: as its history was, unless the user says otherwise."""
        options = self.state.collector.options if self.state.collector else self.member.options
        monitor = self.state.monitor
        return saved_reading(monitor, options.reading, options.given) if monitor else options.reading

    def input_opened(self, is_stream: bool) -> None:
        self.intake.is_stream = is_stream
        if self.state.collector:
            self.state.collector.read_anew(is_stream)

    @property
    def done(self) -> bool:
        """Whether further rows would change nothing."""
        monitor = self.state.monitor
        if self.failure or self.stale or self.has_stopped:
            return True
        return monitor is not None and monitor.finished and not (monitor.event and self.options.restart)

    @property
    def has_stopped(self) -> bool:
        return self.options.stop_on_alarm and self.herald.alarm_count > 0

    @property
    def can_be_saved(self) -> bool:
        """Not while its output waits, since a later run would pass over those rows."""
        return self.state.is_worth_keeping and not self.herald.is_waiting

    def is_ready_to_fit(self, at_end: bool) -> bool:
        """A named history that is still short at the end is an error, which the fit words."""
        collector = self.state.collector
        if collector is None or self.done:
            return False
        return collector.complete or (at_end and not collector.options.picks_history)

    def adopt(self, monitor: Monitor | TooYoung) -> None:
        """Go on from the end of the history with the monitor fitted to it."""
        collector = self.state.collector
        assert collector
        if isinstance(monitor, TooYoung):
            collector.wait_for(monitor.wanted)
            if monitor.reason:
                self.warn(f"the first rows could not be fitted, so the watch waits for more: {monitor.reason}")
            return
        rest = collector.rows()[monitor.position.rows :]
        self.layout = collector.layout
        self.state.begin_with(monitor)
        self._begin(monitor)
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
        if self.state.collector:
            self.state.collector.add(rows, self.layout, at_end)
            self.state.changed |= len(rows) > 0
        elif self.state.monitor:
            new = self.intake.new_rows(self.state.monitor, rows, at_end)
            self._take_correction()
            self._take_new(new)

    def end_input(self) -> None:
        self.take(Rows.empty(), None, at_end=True)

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
            if self.timeline:
                self.timeline.replace_last()
            try:
                self._score(monitor, rows[-1:], is_correction=True)
            finally:
                position.skipped = monitor.position.skipped
                monitor.position = position

    @property
    def _may_be_corrected(self) -> bool:
        """Only a later run, or a file that is replaced, can change the last row."""
        return bool(self.options.state or self.options.follow)

    def _take_new(self, rows: Rows) -> None:
        while len(rows) and self.state.monitor and not self.done:
            monitor = self.state.monitor
            with uninterrupted(OUTPUT_SECONDS):
                if monitor.event:
                    used = self._collect(monitor, rows)
                else:
                    used = self._score(monitor, rows[:-1] if self._may_be_corrected and len(rows) > 1 else rows)
            rows = rows[used:]
            if monitor.event and self.options.restart:
                self._restart_if_ready(monitor)

    def _score(self, monitor: Monitor, rows: Rows, is_correction: bool = False) -> int:
        assert self.layout
        paths: list[Path] = []

        def advance(values: Floats, times: Ints | None) -> int:
            paths.append(monitor.advance(values, times))
            return paths[0].consumed

        with uninterrupted():
            before = self.state.monitor_document() if len(rows) == 1 and self._may_be_corrected else None
            used = self.intake.feed(monitor, advance, rows, self.layout)
            path = paths[0] if paths else None
            happenings = path.events if path else ()
            events = self.herald.record(happenings)
            # What has been reported cannot be taken back.
            self.state.remember(None if events or monitor.finished else before)
        if self.timeline and path:
            self.timeline.extend(monitor, path)
        # A row has one step, unless its correction raises an alarm.
        self.herald.tell(None if is_correction and not events else path, monitor.clock, events)
        for notice in happenings:
            if isinstance(notice, Notice):
                self.warn(notice.message)
        return used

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
        self._begin(monitor)
        time = monitor.time_text(monitor.history.times[-1])
        self.listener.event(self.herald.event("restart", time=time, n=monitor.n, params=monitor.params))
        # Nobody chose this history, so even --quiet shows what is wrong with it.
        for message in warnings_of(monitor, quiet=False):
            self.listener.warn(self.member.label, f"after the restart: {message}")

    def _say_if_waiting(self) -> None:
        """A pipe or a followed file would otherwise show nothing, perhaps for weeks."""
        collector = self.state.collector
        if collector and collector.options.picks_history and not (self.has_idled or self._ended):
            self.note(collector.waiting_sentence)

    def _has_old_rows_only(self) -> bool:
        """Whether the times show that a pause in a pipe is no end of the old rows."""
        clock = self.layout.clock if self.layout else None
        monitor = self.state.monitor
        if clock is None or monitor is None:
            return clock is not None
        pace = pace_of(monitor)
        return pace is not None and clock.now() - pace.newest > max(pace.longest_pause, DAY)

    def catch_up(self) -> None:
        if self.state.catching_up and self.layout is not None:
            self.herald.catch_up(for_good=self._ended or not (self.intake.is_stream and self._has_old_rows_only()))

    def reach_present(self) -> None:
        """Call when the input has been read as far as it goes."""
        if self.layout is not None:
            self._say_if_waiting()
            self.has_idled = True
            self.catch_up()
        self.intake.bad_rows.report(final=self._ended)
        if not self.done:
            file = None if self.intake.is_stream else self.member.path
            self.stale = self._freshness.problem(self.state.monitor, file, self._ended)

    def record_failure(self) -> None:
        """For `seqmon status`. Any other failure leaves a state as it was."""
        state = self.state
        failure = str(self.failure) if self.failure else None
        is_standing = state.collector.options.picks_history if state.collector else state.is_standing
        is_its_own = (self.member.is_named or state.stored) and not isinstance(self.failure, OtherSeriesError)
        if is_standing and is_its_own and failure != state.failure:
            state.failure = failure
            state.changed = True
