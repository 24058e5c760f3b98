"""Making a monitor again from its documents."""

import json
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from seqmon.arrays import unpacked
from seqmon.calibration.boundaries import Calibration
from seqmon.clock import Clock
from seqmon.errors import FileError
from seqmon.models.base import Model
from seqmon.models.fitting import Fit
from seqmon.models.registry import create_model
from seqmon.monitor.episodes import StandingState
from seqmon.monitor.memory import KEPT_HISTORY, Position, Window
from seqmon.monitor.monitor import Monitor
from seqmon.monitor.results import Alarm, Step
from seqmon.monitor.standing.baseline import restored_signal
from seqmon.monitor.validation import validate
from seqmon.options import ModelOptions, MonitorOptions, build
from seqmon.options.monitor import KEPT_RECENT
from seqmon.store.base import Entry
from seqmon.store.documents import Document, decoding
from seqmon.transforms import Transform


class OwnModel(Protocol):
    """A user's model. Its functions cannot be saved, so it is given again on loading."""

    def create(self, options: ModelOptions, columns: Any) -> Model: ...


def _floats(values: Any) -> np.ndarray:
    return np.array(values, dtype=float)


@lru_cache(maxsize=64)
def _parsed(group: type, values: str) -> Any:
    return build(group, json.loads(values))


def _group(group: type, values: Document) -> Any:
    """The series of a portfolio mostly share their options."""
    return _parsed(group, json.dumps(values))


def _model(fitted: Document, own: OwnModel | None) -> Model:
    options = _group(ModelOptions, fitted["model"])
    if options.model != "custom":
        return create_model(options, fitted["columns"])
    if own is None:
        raise FileError("this monitor has its own Python model; open it with seqmon.load(path, model=...)")
    model = own.create(options, fitted["columns"])
    if model.param_names != tuple(fitted["params"]):
        raise FileError(f"this monitor was fitted with the parameters {', '.join(fitted['params'])}; give that model")
    return model


def monitor_from(
    fitted: Document, progress: Document, own: OwnModel | None = None, is_trusted: bool = False
) -> Monitor:
    """Call within `decoding`."""
    model = _model(fitted, own)
    options = _group(MonitorOptions, fitted["options"])
    units = model.units_class.from_dict(fitted["units"])
    fit = Fit(model, units, _floats(fitted["theta"]), tuple(fitted["at_bound"]))
    documents = zip(fitted["signals"], progress["signals"], strict=True)
    signals = [restored_signal(model, fixed, moving, options) for fixed, moving in documents]

    def rows(text: str) -> np.ndarray:
        return unpacked(text).reshape(-1, len(model.columns))

    def window(capacity: int, stored: Document) -> Window:
        return Window(capacity, unpacked(stored["values"]).reshape(-1, model.width), unpacked(stored["times"], "<i8"))

    position = progress["position"]
    previous = progress["previous"]
    monitor = Monitor(
        fit=fit,
        options=options,
        n=fitted["n"],
        horizon=fitted["horizon"],
        signals=signals,
        calibration=Calibration(**fitted["calibration"] | {"critical": tuple(fitted["calibration"]["critical"])}),
        transform=Transform(**fitted["transform"], previous=None if previous is None else _floats(previous)),
        position=Position(**position | {"head": rows(position["head"]), "tail": rows(position["tail"])}),
        history=window(KEPT_HISTORY, fitted["history"]),
        recent=window(KEPT_RECENT, progress["recent"]),
        trace=Window(KEPT_RECENT, unpacked(progress["trace"]).reshape(-1, len(signals))),
        find_stderr=dict(fitted["stderr"]).copy,
        clock=None if progress["clock"] is None else Clock(progress["clock"]),
        choice=fitted.get("choice"),
        warnings=fitted["warnings"],
        history_test=fitted["history_test"],
        source=fitted["source"],
        rows_before=fitted["rows_before"],
        k=progress["k"],
        rows_after=progress["rows_after"],
        latest=None if progress["latest"] is None else Step(**progress["latest"]),
        event=None if progress["alarm"] is None else Alarm(**progress["alarm"]),
        standing=StandingState.restore(progress["standing"]) if options.false_alarm_every else None,
    )
    if not is_trusted:
        validate(monitor)
    return monitor


def restore_monitor(entry: Entry, where: str, own: OwnModel | None = None) -> Monitor:
    document = entry.document(where, "monitor")
    with decoding(where, "monitor"):
        return monitor_from(document["fitted"], document["progress"], own)
