"""Named time zones. Python's database is used, since the tzdata package supplies it where a machine has none."""

import datetime as dt
import re
from bisect import bisect_left
from functools import cache, lru_cache

import numpy as np

from seqmon.arrays import Ints
from seqmon.clock import DAY, HOUR, MINUTE, SECOND, ticks
from seqmon.errors import DataError
from seqmon.input.columns import NO_TIME, ParsedTimes

_FIXED = re.compile(r"([-+])(\d\d):?(\d\d)")
_YEARS = (1850, 2200)
_WEEK_SECONDS = 7 * DAY // SECOND


@cache
def find_zone(name: str) -> dt.tzinfo | None:
    if name.upper() in ("UTC", "Z", "ETC/UTC"):
        return dt.UTC
    import zoneinfo

    fixed = _FIXED.fullmatch(name)
    try:
        if fixed:
            offset = int(fixed[2]) * HOUR + int(fixed[3]) * MINUTE
            return dt.timezone(dt.timedelta(microseconds=-offset if fixed[1] == "-" else offset))
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return None


@lru_cache(maxsize=2048)
def _changes(zone: dt.tzinfo, year: int) -> list[tuple[int, int]]:
    """The year's first instant and each at which the clocks change, with the offset from then on."""

    def offset_at(second: int) -> int:
        offset = dt.datetime.fromtimestamp(second, zone).utcoffset() or dt.timedelta()
        return round(offset.total_seconds()) * SECOND

    first = ticks(dt.datetime(year, 1, 1)) // SECOND
    found = [(first * SECOND, offset_at(first))]
    for start in range(first, first + 53 * _WEEK_SECONDS, _WEEK_SECONDS):
        week = range(start, start + _WEEK_SECONDS + 1)
        if offset_at(week[-1]) != found[-1][1]:
            change = week[bisect_left(week, True, key=lambda second: offset_at(second) != found[-1][1])]
            found.append((change * SECOND, offset_at(change)))
    return found


def _offset_table(zone: dt.tzinfo, times: Ints) -> tuple[Ints, Ints]:
    """When the zone's offset changes over the years of `times`, and the offsets before, between and after."""
    known = times[times != NO_TIME]
    ends = np.array([known.min() - DAY, known.max() + DAY] if len(known) else [0, 0])
    first, last = np.clip(ends.view("datetime64[us]").astype("datetime64[Y]").astype(int) + 1970, *_YEARS).tolist()
    changes = sorted(change for year in range(first, last + 1) for change in _changes(zone, year))
    starts, offsets = np.array(changes, np.int64).T
    return starts[1:], offsets


def in_zone(instants: Ints, name: str) -> ParsedTimes:
    """Instants as the clocks of a zone show them."""
    zone = find_zone(name)
    if zone is None:
        raise DataError(f"the time zone {name!r:.60} is not known; update the tzdata package, or write times in UTC")
    if zone is dt.UTC:
        return ParsedTimes(instants, zoned=True)
    starts, offsets = _offset_table(zone, instants)
    offset = np.where(instants == NO_TIME, 0, offsets[starts.searchsorted(instants, "right")])
    return ParsedTimes(instants + offset, offset, zoned=True)


def offsets_of_wall_times(wall: Ints, zone: dt.tzinfo) -> Ints:
    """A time that the clocks show twice is taken for the first of the two."""
    starts, offsets = _offset_table(zone, wall)
    return offsets[(starts + offsets[:-1]).searchsorted(wall, "right")]
