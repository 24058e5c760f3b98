"""A series' volatility or level now, beside its usual one."""

from dataclasses import dataclass

import numpy as np

from seqmon.arrays import Floats
from seqmon.monitor.record import MonitorRecord
from seqmon.monitor.standing import standing_status
from seqmon.monitor.standing.status import LEVEL_ROWS, VOLATILITY_ROWS


@dataclass(frozen=True)
class NowAndUsual:
    measure: str
    """Either "volatility" or "level", of the transformed data."""
    now: float
    usual: float
    unit: str


def latest_values(monitor: MonitorRecord, count: int) -> Floats:
    return np.concatenate([monitor.history.values[-count:, 0], monitor.recent.values[-count:, 0]])[-count:]


def now_and_usual(monitor: MonitorRecord) -> NowAndUsual:
    """With a fixed history, the usual is the history's."""
    unit = "%" if monitor.transform.kind == "log-return" else ""
    if monitor.standing:
        status = standing_status(monitor)
        return NowAndUsual(status.measure, status.now, status.usual, unit)
    history = monitor.history.values[:, 0]
    if not monitor.fit.model.is_volatility:
        return NowAndUsual("level", float(latest_values(monitor, LEVEL_ROWS).mean()), float(history.mean()), unit)
    now = np.sqrt(np.mean(latest_values(monitor, VOLATILITY_ROWS) ** 2))
    return NowAndUsual("volatility", float(now), float(np.sqrt(np.mean(history**2))), unit)
