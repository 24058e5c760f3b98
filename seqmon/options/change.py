"""The size of a change, as a share of the usual value or in the data's units."""

import math
from typing import Any

from seqmon.options.declare import Parser


class ChangeSize(str):
    """Such as "10%" or "2.5". It stays text, so that it is stored and shown as it was given."""

    @property
    def is_share(self) -> bool:
        return self.endswith("%")

    @property
    def amount(self) -> float:
        """0.1 for "10%"."""
        return float(self[:-1]) / 100 if self.is_share else float(self)


def _change_size(value: Any) -> ChangeSize:
    given = ChangeSize(str(value).strip())
    if isinstance(value, bool) or not 0 < given.amount < math.inf:
        raise ValueError(value)
    number = f"{float(given.removesuffix('%')):.15g}"
    return ChangeSize(number + "%" * given.is_share)


CHANGE_SIZE = Parser(_change_size, "above 0: a share such as 10%, or an amount in the data's units", "X|X%")
