"""Lengths of time, as people write them."""

import re
from typing import Any

from seqmon.options.declare import (
    POSITIVE,
    Parser,
)

_SECONDS = {"s": 1, "m": 60, "h": 3_600, "d": 86_400, "w": 604_800}


def _seconds(value: Any, bare_unit: str) -> float:
    found = re.fullmatch(r"([\d.]+) *(s|sec|seconds?|m|min|minutes?|h|hours?|d|days?|w|weeks?|)", str(value).lower())
    if not found:
        raise ValueError(value)
    return POSITIVE.convert(found[1]) * _SECONDS[found[2][:1] or bare_unit]


DURATION = Parser(lambda value: _seconds(value, "d"), "a duration such as 90m, 36h, 5d or 2w", "DURATION")
TIMEOUT = Parser(lambda value: _seconds(value, "s"), "a duration such as 30s or 5m", "DURATION")
