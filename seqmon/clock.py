"""Times. Inside seqmon they are microseconds since 1970; outside they are ISO 8601 text."""

import datetime as dt
import re
from dataclasses import dataclass
from typing import Literal

from seqmon.errors import UsageError

SECOND = 1_000_000
DAY = 86_400 * SECOND

_EPOCH = dt.datetime(1970, 1, 1)
_TICK = dt.timedelta(microseconds=1)


def ticks(moment: dt.datetime) -> int:
    """A time with an offset is taken to UTC; one without is taken as it reads."""
    return (moment.replace(tzinfo=None) - _EPOCH - (moment.utcoffset() or dt.timedelta())) // _TICK


@dataclass(frozen=True)
class Clock:
    """What a series' times are: whole dates, local times of an unknown zone, or instants."""

    kind: Literal["date", "local", "utc"]

    def text(self, time: int) -> str:
        moment = _EPOCH + int(time) * _TICK
        if self.kind == "date" and time % DAY == 0:
            return moment.date().isoformat()
        return moment.isoformat() + ("Z" if self.kind == "utc" else "")

    def now(self) -> int:
        return ticks(dt.datetime.now(dt.UTC if self.kind == "utc" else None))


def time_bound(text: str, flag: str, *, last: bool) -> int:
    """The first or last instant of an ISO year, month, day or time: `--end 2020-03` includes all March."""
    text = text.strip()
    try:
        if found := re.fullmatch(r"(\d{4})(?:-(\d\d))?", text):
            year, month = int(found[1]), int(found[2] or (12 if last else 1))
            first = dt.datetime(year, month, 1)
            return ticks(dt.datetime(year + month // 12, month % 12 + 1, 1)) - 1 if last else ticks(first)
        whole_day = re.fullmatch(r"\d{4}-?\d\d-?\d\d", text)
        return ticks(dt.datetime.fromisoformat(text)) + (DAY - 1 if last and whole_day else 0)
    except (ValueError, OverflowError):
        raise UsageError(f"{flag} must be a time such as 2020-12-31 or 2020-12-31T16:30, not {text!r:.60}") from None
