"""The state of one series: its monitor with its progress, and what must be remembered beside it."""

import re
import zlib
from dataclasses import dataclass, field
from typing import Any, Self

from seqmon.input import Layout
from seqmon.monitor.documents import fitted_document, progress_document
from seqmon.monitor.intake import saved_layout
from seqmon.monitor.monitor import Monitor
from seqmon.monitor.saved import monitor_from
from seqmon.store.base import Entry, entry_of
from seqmon.store.documents import Document, decoding, new_document, typed
from seqmon.store.patches import Patch, difference, patched
from seqmon.watching.collector import HistoryCollector
from seqmon.watching.listener import Event
from seqmon.watching.members import Member
from seqmon.watching.origin import Origin

MOST_TOLD = 100
MOST_OWED = 100
# In a rolling file a dated row has another line number every day.
_LINE_BEFORE_DATE = re.compile(r"(?:line|row) [\d,]+, (?=\d{4}-)")


@dataclass
class State:
    name: str
    monitor: Monitor | None = None
    origin: Origin | None = None
    """Of the monitor that the watch began with; a restart replaces that monitor."""
    undelivered: list[Event] = field(default_factory=list)
    """Alarms for which no --on-alarm command has succeeded yet."""
    told: list[int] = field(default_factory=list)
    """Checksums of the warnings given, so that a flaw in old rows is not reported on every run."""
    unannounced: bool = False
    """The run ended before it could print the latest alarm."""
    undo: Patch | None = None
    """From the monitor's document back to what it was before its last row, which may yet be corrected."""
    collector: HistoryCollector | None = None
    """The first rows of a series that has no monitor yet."""
    catching_up: bool = True
    """The watch is still going through the rows that were there before its first run."""
    failure: str | None = None
    """Why the last run failed, for `seqmon status`."""
    stored: Entry | None = None
    """What the store holds, if anything."""
    changed: bool = True
    _fitted: Document | None = None
    _fitted_for: tuple[object, ...] = ()

    def begin_with(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self.origin = Origin.of(monitor)
        self.collector = None
        self.changed = True

    @property
    def is_worth_keeping(self) -> bool:
        """A named history must be in the input as a whole, but a standing watch gathers its own."""
        if self.collector:
            return self.collector.options.picks_history and bool(self.collector.count or self.stored or self.failure)
        return self.monitor is not None

    @property
    def is_standing(self) -> bool:
        return bool(self.monitor.standing if self.monitor else self.is_worth_keeping)

    @property
    def layout(self) -> Layout | None:
        """How its rows were read."""
        if self.monitor:
            return saved_layout(self.monitor)
        return self.collector.layout if self.collector else None

    def is_news(self, warning: str) -> bool:
        mark = zlib.crc32(_LINE_BEFORE_DATE.sub("", warning).encode(errors="replace"))
        if mark in self.told:
            return False
        self.told = [*self.told, mark][-MOST_TOLD:]
        self.changed = True
        return True

    def owe(self, alarm: Event, has_hook: bool) -> None:
        """Before any output, which may fail. A hook that is added later gets only the latest alarm."""
        earlier = self.undelivered if has_hook else []
        self.undelivered = [*earlier, alarm][-MOST_OWED:]
        self.unannounced = True
        self.changed = True

    def _fit_in_force(self, monitor: Monitor) -> tuple[object, ...]:
        return monitor, monitor.options, monitor.standing and monitor.standing.serial

    def monitor_document(self) -> Document:
        """Its fitted part is made anew only after a fit, since a portfolio's daily run is mostly this work."""
        monitor = self.monitor
        assert monitor
        if self._fitted is None or self._fitted_for != self._fit_in_force(monitor):
            self._fitted = fitted_document(monitor)
            self._fitted_for = self._fit_in_force(monitor)
        return {"fitted": self._fitted, "progress": progress_document(monitor)}

    def remember(self, before: Document | None) -> None:
        """The monitor has moved on. `before` is its document from before the last row, if that may be taken back."""
        assert self.monitor
        self.undo = difference(self.monitor_document(), before) if before else None
        self.changed = True

    def without_last_row(self, own_model: Any) -> Monitor | None:
        if self.monitor is None or self.undo is None:
            return None
        with decoding(f"the state of {self.name}", "state"):
            document = patched(self.monitor_document(), self.undo)
            return monitor_from(document["fitted"], document["progress"], own_model)

    def document(self) -> Document:
        parts = self.monitor_document() if self.monitor else {"waiting": self.collector and self.collector.document()}
        return new_document(
            "state",
            series=self.name,
            origin=self.origin and self.origin.document(),
            undelivered=self.undelivered,
            told=self.told,
            unannounced=self.unannounced,
            undo=self.undo,
            catching_up=self.catching_up,
            failure=self.failure,
            **parts,
        )

    def entry(self, compact: bool) -> Entry:
        return entry_of(self.document(), compact, self.stored)

    def was_saved_as(self, entry: Entry) -> None:
        self.stored = self.stored.after(entry) if self.stored else entry
        self.changed = False

    def _restore_monitor(self, document: Document, own_model: Any, is_compact: bool) -> None:
        is_format_1 = document["format"] < 2
        # Nobody edits a compact entry by hand, so its checksum vouches for it.
        is_trusted = is_compact and not is_format_1
        self.monitor = monitor_from(document["fitted"], document["progress"], own_model, is_trusted)
        if is_format_1:
            self.origin = Origin.of(self.monitor)
        else:
            self.origin = Origin.restore(document["origin"], is_trusted)
            self._fitted = document["fitted"]
            self._fitted_for = self._fit_in_force(self.monitor)

    @classmethod
    def restore(cls, member: Member, entry: Entry) -> Self:
        options = member.options
        where = options.watch.state or member.name
        document = entry.document(where, "state")
        first_options = None
        if document.get("waiting") and not options.watch.monitor:
            with decoding(where, "state"):
                earlier = typed(document["waiting"]["given"], dict)
            first_options = options.after(earlier).for_new_series()
        with decoding(where, "state"):
            state = cls(
                name=member.name,
                undelivered=[typed(each, dict) for each in typed(document["undelivered"], list)],
                told=typed(document["told"], list),
                unannounced=bool(document["unannounced"]),
                undo=typed(document.get("undo"), list | None),
                catching_up=bool(document.get("catching_up")),
                failure=typed(document.get("failure"), str | None),
                stored=entry,
                changed=False,
            )
            if "waiting" not in document:
                state._restore_monitor(document, options.own_model, entry.is_compact)
            elif first_options:
                state.collector = HistoryCollector.restore(document["waiting"], first_options)
        return state
