"""A monitor as documents to store: what `fit` settled, and what moves. Long arrays are bytes."""

from dataclasses import asdict

from seqmon.arrays import packed
from seqmon.monitor.memory import Window
from seqmon.monitor.record import MonitorRecord
from seqmon.options.parsed import values_of
from seqmon.store.documents import Document


def _window(window: Window) -> Document:
    return {"values": packed(window.values), "times": packed(window.times)}


def fitted_document(monitor: MonitorRecord) -> Document:
    """The part of a monitor that `fit` settles, for good or until a standing watch renews it."""
    fit = monitor.fit
    return {
        "model": values_of(fit.model.options),
        "columns": list(fit.model.columns),
        "n": monitor.n,
        "params": monitor.params,
        "stderr": monitor.stderr,
        "theta": fit.theta.tolist(),
        "at_bound": list(fit.at_bound),
        "units": fit.units.to_dict(),
        "options": values_of(monitor.options),
        "horizon": monitor.horizon,
        "calibration": values_of(monitor.calibration),
        "signals": [each.fitted_document() for each in monitor.signals],
        "transform": {"kind": monitor.transform.kind, "width": monitor.transform.width},
        "choice": monitor.choice,
        "warnings": monitor.warnings,
        "history_test": monitor.history_test,
        "source": monitor.source,
        "rows_before": monitor.rows_before,
        "history": _window(monitor.history),
    }


def progress_document(monitor: MonitorRecord) -> Document:
    """The part that moves with each row."""
    position = monitor.position
    previous = monitor.transform.previous
    return {
        "k": monitor.k,
        "rows_after": monitor.rows_after,
        "latest": monitor.latest and vars(monitor.latest),
        "alarm": monitor.event and asdict(monitor.event),
        "clock": monitor.clock and monitor.clock.kind,
        "previous": None if previous is None else previous.tolist(),
        "signals": [each.progress_document() for each in monitor.signals],
        "position": vars(position) | {"head": packed(position.head), "tail": packed(position.tail)},
        "recent": _window(monitor.recent),
        "trace": packed(monitor.trace.values),
        "standing": monitor.standing and monitor.standing.document(),
    }


def monitor_document(monitor: MonitorRecord) -> Document:
    return {"fitted": fitted_document(monitor), "progress": progress_document(monitor)}
