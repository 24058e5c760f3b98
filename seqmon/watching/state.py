"""The state of a watch: a monitor with its progress, and what must be remembered beside it."""

import hashlib
import json
import re
import zlib
from dataclasses import dataclass, field, fields
from typing import Any

from seqmon.errors import FileError, UsageError
from seqmon.input import Layout
from seqmon.monitor.documents import fitted_document, progress_document
from seqmon.monitor.monitor import Monitor
from seqmon.monitor.saved import monitor_from
from seqmon.options import HistoryOptions, ModelOptions, MonitorOptions, Settings, build
from seqmon.options.declare import flag_name
from seqmon.storage import decode_document, decoding, encode_document, typed

FORMAT = 1
REMEDY = "restore it from a backup, or remove it to monitor again from the end of the history"
MOST_TOLD = 100
# In a rolling file a dated row has another line number every day.
_LINE_BEFORE_DATE = re.compile(r"(?:line|row) [\d,]+, (?=\d{4}-)")

Event = dict[str, Any]


def identity(monitor: Monitor) -> str:
    """The same for every copy of a fitted monitor, and for no other."""
    fixed = [monitor.n, monitor.horizon, monitor.fit.theta.tolist(), list(monitor.calibration.critical)]
    return hashlib.sha256(json.dumps(fixed).encode()).hexdigest()[:16]


@dataclass
class State:
    monitor: Monitor
    origin: str
    """The identity of the monitor that the watch began with; a restart replaces that monitor."""
    undelivered: list[Event] = field(default_factory=list)
    """Alarms for which no --on-alarm command has succeeded yet."""
    told: list[int] = field(default_factory=list)
    """Checksums of the warnings given, so that a flaw in old rows is not reported on every run."""
    unannounced: bool = False
    """The run ended before it could print the monitor's alarm."""
    resumed: bool = False
    changed: bool = True

    @classmethod
    def of(cls, monitor: Monitor) -> "State":
        return cls(monitor, identity(monitor))

    @property
    def layout(self) -> Layout | None:
        saved = self.monitor.source.get("layout")
        with decoding("the saved monitor", "monitor", "fit it again"):
            return None if saved is None else Layout.from_dict(saved)

    def is_news(self, warning: str) -> bool:
        mark = zlib.crc32(_LINE_BEFORE_DATE.sub("", warning).encode(errors="replace"))
        if mark in self.told:
            return False
        self.told, self.changed = [*self.told, mark][-MOST_TOLD:], True
        return True

    def encode(self, compact: bool = False) -> bytes:
        return encode_document(
            {
                "kind": "state",
                "format": FORMAT,
                "origin": self.origin,
                "undelivered": self.undelivered,
                "told": self.told,
                "unannounced": self.unannounced,
                "progress": progress_document(self.monitor),
                "fitted": fitted_document(self.monitor),
            },
            compact,
        )

    @classmethod
    def decode(cls, content: bytes, where: str) -> "State":
        document = decode_document(content, where, "state", FORMAT, REMEDY)
        with decoding(where, "state", REMEDY):
            monitor = monitor_from(document["fitted"], document["progress"])
            owed = [typed(each, dict) for each in typed(document["undelivered"], list)]
            origin, told = typed(document["origin"], str), typed(document["told"], list)
            return cls(monitor, origin, owed, told, bool(document["unannounced"]), resumed=True, changed=False)

    def check_origin(self, expected: str, where: str) -> None:
        if expected != self.origin:
            raise FileError(
                f"the state in {where} belongs to another monitor; give each monitor its own --state, "
                "or remove the state after fitting anew"
            )


def check_settings(monitor: Monitor, settings: Settings, where: str, has_state: bool) -> None:
    """Refuse options that contradict how the monitor was fitted: they would be ignored otherwise."""
    stored = {**vars(monitor.fit.model.options), **vars(monitor.options), "transform": monitor.transform.kind}
    stored |= {each.name: monitor.source.get(each.name) for each in fields(HistoryOptions)}
    given = {"transform": settings.get("transform")} if settings.get("transform") not in (None, "auto") else {}
    for group in (ModelOptions, MonitorOptions, HistoryOptions):
        if names := [each.name for each in fields(group) if settings.get(each.name) is not None]:
            parsed = build(group, settings)
            given |= {name: getattr(parsed, name) for name in names}
    # Under --family the stored level is this series' share of the one given.
    stored["level"] = monitor.source.get("family_level", stored["level"])
    # A default that the user now spells out is no contradiction.
    resolved = {
        "order": monitor.fit.model.orders,
        "signal": tuple(monitor.boundary),
        "detector": monitor.signals[0].detector.kind,
        "calibration": monitor.calibration.method,
        "replicates": monitor.calibration.replicates,
    }
    for name, value in given.items():
        if value not in (stored[name], resolved.get(name)):
            problem = f"{where} was fitted with another {flag_name(name)}"
            if has_state:
                raise FileError(f"{problem}, so belongs to another monitor; drop the option or use another --state")
            raise UsageError(f"{problem}; drop the option, or fit again with it")
