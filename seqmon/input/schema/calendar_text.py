"""Dates and times written as text, read a whole column at a time.

A cell's shape is its text with every digit made 0. A column has few shapes, so the grammar is
matched once for each, and the digits are then taken from all cells of that shape by position.
"""

import datetime as dt
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from seqmon.arrays import Ints
from seqmon.clock import DAY, SECOND
from seqmon.input.columns import NO_TIME, ParsedTimes

ISO, DAY_FIRST, MONTH_FIRST, YEAR_FIRST = ORDERS = ("iso", "day-first", "month-first", "year-first")
"""How 01/02/03 is read. A four-digit year in front, or a month's name, is understood under all."""

LONGEST_TIME = 64
_MINUTE = 60 * SECOND
_ZEROS = str.maketrans("123456789", "000000000")

# English, German, French, Spanish, Italian, Portuguese, Dutch and Nordic names, without accents.
_MONTH_NAMES = (
    "january januar janvier enero gennaio janeiro januari janner",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
)
# Only abbreviations with one meaning in market data.
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "cdt": -5, "pst": -8, "pdt": -7, "bst": 1}
_ZONE_HOURS |= {"cet": 1, "cest": 2, "eet": 2, "eest": 3, "hkt": 8, "sgt": 8, "jst": 9, "kst": 9}

# These are compiled on first use, which ISO dates in a remembered layout never come to.
_WORD = r"[^\W\d_]{3,10}"
_GAP = r"(?:(?:st|nd|rd|th)?(?:[-/.年月년월]\ ?|\.?,?\ +(?:de\ )?|\.-)|(?<=0)(?=[a-z]{3}0)|(?<=[a-z]{3})(?=0))"
_TIME = r"""
    (?: (?P<hour>00?) (?: [:.] (?P<minute>00?) (?: [:.] (?P<second>00?) )? )?
      | (?P<packed>0{4,6}) )
    (?: (?<=00) [.,:] (?P<fraction>0+) )?
    \ * (?: (?P<half>[ap]) \.?\ ?m\.? )?
"""
_ZONE = r"\ *(?P<zone>[a-z]{1,4})?(?:(?P<sign>[-+])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?)?"
_MOMENT = rf"""(?xi)\s*'? (?: (?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\ + )?
    (?: (?P<year>0000)
        (?: (?P<month>00)(?P<day>00) | [-\ ]?q(?P<quarter>0) | -?m(?P<numbered>00?) | -?w(?P<week>00) )
      | q(?P<leading_quarter>0)[-\ ](?P<trailing_year>0000)
      | (?P<a>0000|00?|{_WORD}) {_GAP} (?P<b>0000|00?|{_WORD}) (?: {_GAP} (?P<c>0000|00?) )? [.日月일]? )
    (?: (?:t|_|,?\ +) {_TIME} {_ZONE} | z )? \s*"""
_TIME_OF_DAY = rf"(?xi)\s*(?=00?:00){_TIME}{_ZONE}\s*"


@dataclass(frozen=True)
class _Plan:
    spans: dict[str, tuple[int, int]]
    """Where each part's digits are, in bytes."""
    month: int | None
    half: str
    sign: int
    zone_hours: int | None


def _month_number(word: str) -> int | None:
    start = unicodedata.normalize("NFKD", word.lower()).encode("ascii", "ignore").decode()
    months = [n for n, names in enumerate(_MONTH_NAMES, 1) if any(name.startswith(start) for name in names.split())]
    return months[0] if len(months) == 1 and len(start) >= 3 else None


def _roles(parts: list[str], order: str) -> tuple[str, ...] | None:
    """Which of a date's two or three parts is which."""
    named = [part[0] != "0" for part in parts]
    if len(parts) == 2:
        if parts[0] == "0000":
            return ("year", "month")
        return ("month", "year") if parts[1] == "0000" or (named[0] and parts[1] == "00") else None
    if parts[0] == "0000" or (order == YEAR_FIRST and parts[0] == "00"):
        return ("year", "month", "day")
    if parts[2] == "0":
        return None
    if named[0] or (order == MONTH_FIRST and not named[1]):
        return ("month", "day", "year")
    return ("day", "month", "year") if named[1] or order == DAY_FIRST else None


@lru_cache(maxsize=4096)
def _plan(shape: str, order: str) -> _Plan | None:
    if not (found := re.fullmatch(_MOMENT, shape)):
        return None
    groups = {name: name for name, text in found.groupdict().items() if text and text[0] == "0"}
    month = None
    if found["a"]:
        letters = [letter for letter in "abc" if found[letter]]
        roles = _roles([found[letter] for letter in letters], order)
        if roles is None or (found["hour"] and not found["c"]):
            return None
        for role, letter in zip(roles, letters, strict=True):
            if letter in groups:
                groups[role] = letter
            elif role != "month" or not (month := _month_number(found[letter])):
                return None
    zone = (found["zone"] or "").lower()
    if zone and zone not in _ZONE_HOURS:
        return None
    spans = {
        role: (len(shape[: found.start(group)].encode()), len(shape[: found.end(group)].encode()))
        for role, group in groups.items()
    }
    zone_hours = 0 if found["sign"] else _ZONE_HOURS.get(zone)
    return _Plan(spans, month, (found["half"] or "").lower(), -1 if found["sign"] == "-" else 1, zone_hours)


def looks_like_date(cell: str) -> bool:
    return len(cell) <= LONGEST_TIME and _plan(cell.translate(_ZEROS), DAY_FIRST) is not None


def looks_like_time_of_day(cell: str) -> bool:
    return len(cell) <= LONGEST_TIME and re.fullmatch(_TIME_OF_DAY, cell.translate(_ZEROS)) is not None


def days_since_epoch(year: Ints, month: Ints | int, day: Ints | int) -> tuple[Ints, np.ndarray]:
    """Also which of these dates exist."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, following = (
        each.astype("datetime64[D]").astype(np.int64) for each in (months, months + np.timedelta64(1, "M"))
    )
    days = first + day - 1
    return days, (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (days >= first) & (days < following)


def _digits(characters: np.ndarray, start: int, stop: int) -> Ints:
    number = np.zeros(len(characters), np.int64)
    for position in range(start, stop):
        number = number * 10 + (characters[:, position] - 48)
    return number


def _dates(parts: dict[str, Ints], plan: _Plan) -> tuple[Ints, np.ndarray]:
    year = parts["year"] if "year" in parts else parts["trailing_year"]
    if "year" in parts and plan.spans["year"][1] - plan.spans["year"][0] == 2:
        # Data lies in the past, so 50 is 1950 until 2050 draws near.
        year = year + np.where(year + 2000 <= dt.date.today().year + 10, 2000, 1900)
    if "week" in parts:
        fourth, valid = days_since_epoch(year, 1, 4)
        monday = fourth - (fourth + 3) % 7
        return monday + 7 * (parts["week"] - 1), valid & (parts["week"] >= 1) & (parts["week"] <= 53)
    quarter = parts.get("quarter", parts.get("leading_quarter"))
    month = 3 * quarter - 2 if quarter is not None else parts.get("month", parts.get("numbered", plan.month or 0))
    return days_since_epoch(year, month, parts.get("day", 1))


def _read(characters: np.ndarray, plan: _Plan) -> tuple[Ints, Ints | int]:
    spans = {name: span for name, span in plan.spans.items() if name not in ("a", "b", "c", "fraction")}
    parts = {name: _digits(characters, *span) for name, span in spans.items()}
    days, valid = _dates(parts, plan)
    hour, minute, second = (parts.get(name, 0) for name in ("hour", "minute", "second"))
    if "packed" in parts:
        packed = parts["packed"] * (100 if spans["packed"][1] - spans["packed"][0] == 4 else 1)
        hour, minute, second = packed // 10_000, packed // 100 % 100, packed % 100
    if plan.half:
        valid &= hour <= 12
        hour = hour % 12 + (12 if plan.half == "p" else 0)
    seconds = (hour * 60 + minute) * 60 + second
    wall = days * DAY + seconds * SECOND
    if "fraction" in plan.spans:
        start, stop = plan.spans["fraction"]
        kept = min(stop - start, 6)
        wall += _digits(characters, start, start + kept) * 10 ** (6 - kept)
    valid &= (seconds <= 86_400) & (minute < 60) & (second <= 60)
    minutes = plan.sign * (60 * parts.get("zone_hour", 0) + parts.get("zone_minute", 0)) + 60 * (plan.zone_hours or 0)
    return np.where(valid, wall, NO_TIME), minutes * _MINUTE


def parse_calendar(cells: Sequence[str], order: str) -> ParsedTimes:
    encoded = np.array([cell.encode(errors="replace") if len(cell) <= LONGEST_TIME else b"" for cell in cells], "S")
    return parse_characters(encoded.view(np.uint8).reshape(len(cells), encoded.itemsize), order)


def parse_characters(characters: np.ndarray, order: str) -> ParsedTimes:
    """A row of UTF-8 bytes for each cell, padded with zeros."""
    count, length = characters.shape
    shapes = np.where(characters - np.uint8(48) < 10, np.uint8(48), characters).view(f"S{length}")[:, 0]
    wall, offset, zoned = np.full(count, NO_TIME), np.zeros(count, np.int64), False
    uniform = bool((shapes == shapes[:1]).all())
    for shape in shapes[:1] if uniform else set(shapes.tolist()):
        if plan := _plan(shape.decode(), order):
            rows = slice(None) if uniform else np.flatnonzero(shapes == shape)
            wall[rows], offset[rows] = _read(characters[rows], plan)
            zoned |= plan.zone_hours is not None
    return ParsedTimes(wall, offset, zoned)
