"""How a standing watch stands now."""

from dataclasses import dataclass

import numpy as np

from seqmon.monitor.record import MonitorRecord
from seqmon.monitor.standing import promise
from seqmon.monitor.standing.course import usual_variance_before
from seqmon.monitor.standing.departure import variance_between
from seqmon.monitor.standing.kept_rows import normal_rows, rows_between, state_of, times_between
from seqmon.monitor.standing.renewal import PACE_ROWS

# "Now" is this many of the latest rows, or the rows since the change if those are fewer.
VOLATILITY_ROWS = 20
LEVEL_ROWS = 8
USUAL_LEVEL_ROWS = 1_000


@dataclass(frozen=True)
class StandingStatus:
    """`now` and `usual` are in the units of the transformed data: for prices, percent a row."""

    in_episode: bool
    direction: str | None
    """That of the open episode's last alarm."""
    measure: str
    """Either "volatility" or "level"."""
    now: float
    usual: float
    """Before the open episode, if there is one. For a level with cycles, what is usual at the latest rows' times."""
    false_alarms_a_year: float | None
    """None without times."""
    interval_rows: float


def _levels(monitor: MonitorRecord, start: int, normal_end: int) -> tuple[float, float]:
    latest = rows_between(monitor, start, monitor.last_row)
    units = monitor.fit.units
    seasonality = getattr(units, "seasonality", None)
    if seasonality and (units.cycles or units.has_trend):
        expected = seasonality.expected(latest)
    else:
        normal = normal_rows(monitor, normal_end, USUAL_LEVEL_ROWS)[:, 0]
        expected = np.clip(normal, *np.quantile(normal, [0.005, 0.995]))
    return float(latest[:, 0].mean()), float(expected.mean())


def false_alarms_a_year(monitor: MonitorRecord) -> float | None:
    """How many a standing watch is set for; None without times."""
    pace = promise.rows_a_year(times_between(monitor, monitor.last_row - PACE_ROWS, monitor.last_row))
    return pace and pace / state_of(monitor).interval_rows


def standing_status(monitor: MonitorRecord) -> StandingStatus:
    """The state of a monitor that was fitted with `false_alarm_every`.

    >>> import seqmon
    >>> rng = np.random.default_rng(0)
    >>> monitor = seqmon.fit(rng.normal(10, 1, 300), model="normal", false_alarm_every=5000)
    >>> _ = monitor.run(rng.normal(14, 1, 30))
    >>> status = standing_status(monitor)
    >>> status.in_episode, status.direction, round(status.now), round(status.usual)
    (True, 'up', 14, 10)
    """
    state = state_of(monitor)
    end = monitor.last_row
    course = state.course
    episode = state.open_episode
    is_volatility = monitor.fit.model.is_volatility
    start = max(end - (VOLATILITY_ROWS if is_volatility else LEVEL_ROWS), course.change if course else 0)
    normal_end = course.start if course else end
    if is_volatility:
        variances = variance_between(monitor, start, end), usual_variance_before(monitor, normal_end)
        now, usual = (float(monitor.fit.units.scale[0]) * each**0.5 for each in variances)
    else:
        now, usual = _levels(monitor, start, normal_end)
    return StandingStatus(
        in_episode=episode is not None,
        direction=episode.alarms[-1].direction if episode else None,
        measure="volatility" if is_volatility else "level",
        now=now,
        usual=usual,
        false_alarms_a_year=false_alarms_a_year(monitor),
        interval_rows=state.interval_rows,
    )
