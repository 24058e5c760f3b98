"""Results and events as JSON."""

import json
import math
from collections.abc import Mapping
from typing import Any


def finite_or_none(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: finite_or_none(each) for key, each in value.items()}
    return [finite_or_none(each) for each in value] if isinstance(value, list | tuple) else value


def json_line(document: Any) -> str:
    """One line of JSON, in which a number that is not finite is null."""
    return json.dumps(finite_or_none(document), allow_nan=False) + "\n"
