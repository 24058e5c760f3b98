"""Where a row stands. Its two positions are its last columns, so they stay with it when other rows are cut out."""

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.clock import Clock
from seqmon.errors import UsageError
from seqmon.zones import find_zone, wall_in_zone

TIME, ROW = -2, -1
"""The columns: local time in microseconds, and the row's number. Without times both hold the number."""
POSITIONS = 2
# The usual step is read from this many rows.
STEP_ROWS = 500


def is_timed(rows: Floats) -> bool:
    return not np.array_equal(rows[-2:, TIME], rows[-2:, ROW])


def usual_step(positions: np.ndarray) -> float:
    """The median distance between rows, leaving out those that share a position."""
    gaps = np.diff(positions[-STEP_ROWS:])
    gaps = np.sort(gaps[gaps > 0])
    return float(gaps[(len(gaps) - 1) // 2]) if len(gaps) else 1.0


def local_times(times: Ints | None, clock: Clock | None, zone: str | None = None) -> Ints | None:
    """What the clocks showed, which is what people's days follow. With a `zone`, the times are taken for UTC."""
    if zone is not None and find_zone(zone) is None:
        raise UsageError(f"--timezone {zone!r:.60} is not known; give a name such as Europe/Berlin or America/New_York")
    if times is None or clock is None or not len(times):
        return times
    if zone is None or clock.kind == "date":
        return clock.wall(times)
    return wall_in_zone(times, zone)


def with_positions(values: Floats, local_times: Ints | None, earlier: Floats | None = None) -> Floats:
    """The rows with their positions. Rows without times follow the `earlier` ones at their usual pace."""
    counts = np.arange(1.0, len(values) + 1)
    if earlier is None:
        return np.column_stack([values, counts if local_times is None else local_times, counts])
    if local_times is None or not is_timed(earlier):
        times = earlier[-1, TIME] + counts * usual_step(earlier[:, TIME])
    else:
        times = local_times.astype(float)
    return np.column_stack([values, times, earlier[-1, ROW] + counts])
