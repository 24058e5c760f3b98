"""Rows that can be read but that the model cannot take, such as the negative step of a counter that was reset."""

from seqmon.arrays import Floats
from seqmon.errors import RowError
from seqmon.input import FeedHealth
from seqmon.models.base import Model
from seqmon.models.fitting import check_rows
from seqmon.monitor.record import MonitorRecord


def refused_rows(model: Model, observations: Floats, most: int) -> dict[int, str]:
    """The first of them, each with its problem."""
    refused: dict[int, str] = {}
    start = 0
    while len(refused) < most:
        try:
            check_rows(model, observations[start:])
        except RowError as error:
            refused[start + error.index] = error.problem
            start += error.index + 1
        else:
            break
    return refused


def verdict_on_another(monitor: MonitorRecord) -> str | None:
    """Why one more row cannot be skipped, if it cannot. Skipping must not hide a feed that has gone bad."""
    position = monitor.position
    health = FeedHealth()
    health.add_bad(position.skipped - position.skipped_at_end)
    health.add_good(monitor.k)
    health.add_bad(position.skipped_at_end + 1)
    return health.verdict(ended=False)
