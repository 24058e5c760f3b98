"""The monitor file: JSON with a format version. Long arrays are base64 of little-endian 8-byte numbers."""

import base64
import os
from dataclasses import asdict, fields
from typing import Any, Protocol

import numpy as np

from seqmon.calibration.boundaries import Calibration
from seqmon.clock import Clock
from seqmon.detectors.cusum import Detector
from seqmon.errors import FileError
from seqmon.models.base import Model
from seqmon.models.fitting import Fit
from seqmon.models.registry import create_model
from seqmon.models.units import Units
from seqmon.monitor.memory import KEPT_HISTORY, Position, Window
from seqmon.monitor.monitor import Monitor
from seqmon.monitor.results import Alarm, Step
from seqmon.monitor.soundness import check_sound
from seqmon.options import ModelOptions, MonitorOptions, build
from seqmon.options.monitor import KEPT_RECENT
from seqmon.signals.trained import Signal, monitored_model
from seqmon.storage import decode_document, decoding, encode_document, read_content, write_atomically
from seqmon.transforms import Transform

FORMAT = 1
REMEDY = "make it again with `seqmon fit ... -o`"

Document = dict[str, Any]


class OwnModel(Protocol):
    """A user's model. Its functions cannot be saved, so it is given again on loading."""

    def create(self, options: ModelOptions, columns: Any) -> Model: ...


def _packed(array: np.ndarray) -> bytes:
    return array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()


def _unpacked(stored: str | bytes, dtype: str = "<f8") -> np.ndarray:
    return np.frombuffer(stored if isinstance(stored, bytes) else base64.b64decode(stored), dtype)


def _floats(values: Any) -> np.ndarray:
    return np.array(values, dtype=float)


def _options(options: Any) -> Document:
    values = {each.name: getattr(options, each.name) for each in fields(options)}
    return {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}


def _window(window: Window) -> Document:
    return {"values": _packed(window.values), "times": _packed(window.times)}


def fitted_document(monitor: Monitor) -> Document:
    """The part of a monitor that `fit` settles for good."""
    fit = monitor.fit
    return {
        "model": _options(fit.model.options),
        "columns": list(fit.model.columns),
        "n": monitor.n,
        "params": monitor.params,
        "stderr": monitor.stderr,
        "theta": fit.theta.tolist(),
        "at_bound": list(fit.at_bound),
        "units": {"shift": fit.units.shift.tolist(), "scale": fit.units.scale.tolist()},
        "options": _options(monitor.options),
        "horizon": monitor.horizon,
        "calibration": _options(monitor.calibration),
        "signals": [
            {
                "name": each.name,
                "detector": each.detector.kind,
                "theta": each.theta.tolist(),
                "centre": each.detector.centre.tolist(),
                "whitener": each.detector.whitener.tolist(),
            }
            for each in monitor.signals
        ],
        "transform": {"kind": monitor.transform.kind, "width": monitor.transform.width},
        "warnings": monitor.warnings,
        "history_test": monitor.history_test,
        "source": monitor.source,
        "rows_before": monitor.rows_before,
        "history": _window(monitor.history),
    }


def progress_document(monitor: Monitor) -> Document:
    """The part that moves with each row."""
    position, previous = monitor.position, monitor.transform.previous
    return {
        "k": monitor.k,
        "rows_after": monitor.rows_after,
        "latest": monitor.latest and vars(monitor.latest),
        "alarm": monitor.event and asdict(monitor.event),
        "clock": monitor.clock and monitor.clock.kind,
        "previous": None if previous is None else previous.tolist(),
        "signals": [{"state": _packed(each.state), "sums": each.detector.sums.tolist()} for each in monitor.signals],
        "position": vars(position) | {"head": _packed(position.head), "tail": _packed(position.tail)},
        "recent": _window(monitor.recent),
        "trace": _packed(monitor.trace.values),
    }


def _model(fitted: Document, own: OwnModel | None) -> Model:
    options = build(ModelOptions, fitted["model"])
    if options.model != "custom":
        return create_model(options, fitted["columns"])
    if own is None:
        raise FileError("this monitor has its own Python model; open it with seqmon.load(path, model=...)")
    model = own.create(options, fitted["columns"])
    if model.param_names != tuple(fitted["params"]):
        raise FileError(f"this monitor was fitted with the parameters {', '.join(fitted['params'])}; give that model")
    return model


def monitor_from(fitted: Document, progress: Document, own: OwnModel | None = None) -> Monitor:
    """Call within `storage.decoding`."""
    model, options = _model(fitted, own), build(MonitorOptions, fitted["options"])
    units = Units(_floats(fitted["units"]["shift"]), _floats(fitted["units"]["scale"]))
    fit = Fit(model, units, _floats(fitted["theta"]), tuple(fitted["at_bound"]))
    watched, signals = monitored_model(model, options), []
    for fixed, moving in zip(fitted["signals"], progress["signals"], strict=True):
        arrays = _floats(fixed["centre"]), _floats(fixed["whitener"]), _floats(moving["sums"])
        detector = Detector(fixed["detector"], options.norm == "l2", *arrays)
        signals.append(
            Signal(fixed["name"], watched, _floats(fixed["theta"]), _unpacked(moving["state"]).copy(), detector)
        )

    def rows(text: str) -> np.ndarray:
        return _unpacked(text).reshape(-1, len(model.columns))

    def window(capacity: int, stored: Document) -> Window:
        return Window(capacity, rows(stored["values"]), _unpacked(stored["times"], "<i8"))

    position, previous = progress["position"], progress["previous"]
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
        trace=Window(KEPT_RECENT, _unpacked(progress["trace"]).reshape(-1, len(signals))),
        find_stderr=dict(fitted["stderr"]).copy,
        clock=None if progress["clock"] is None else Clock(progress["clock"]),
        warnings=fitted["warnings"],
        history_test=fitted["history_test"],
        source=fitted["source"],
        rows_before=fitted["rows_before"],
        k=progress["k"],
        rows_after=progress["rows_after"],
        latest=None if progress["latest"] is None else Step(**progress["latest"]),
        event=None if progress["alarm"] is None else Alarm(**progress["alarm"]),
    )
    check_sound(monitor)
    return monitor


def encode_monitor(monitor: Monitor, compact: bool = False) -> bytes:
    parts = {"fitted": fitted_document(monitor), "progress": progress_document(monitor)}
    return encode_document({"kind": "monitor", "format": FORMAT, **parts}, compact)


def decode_monitor(content: bytes, where: str, own: OwnModel | None = None) -> Monitor:
    document = decode_document(content, where, "monitor", FORMAT, REMEDY)
    with decoding(where, "monitor", REMEDY):
        return monitor_from(document["fitted"], document["progress"], own)


def save_monitor(monitor: Monitor, path: str | os.PathLike[str]) -> None:
    write_atomically(path, encode_monitor(monitor))


def load_monitor(path: str | os.PathLike[str], own: OwnModel | None = None) -> Monitor:
    return decode_monitor(read_content(path, "monitor"), os.fspath(path), own)
