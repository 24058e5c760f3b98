"""What the readers of all formats are asked for, and what they give back."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.errors import Warn
from seqmon.input.layout import Layout
from seqmon.options import InputOptions

NO_TIME = np.iinfo(np.int64).min
TIME_REMEDY = "give the format with --date-format, or use --time-column none"


@dataclass(frozen=True)
class Request:
    where: str
    """The input's name in messages."""
    options: InputOptions
    warn: Warn
    note: Warn
    remembered: Layout | None = None
    preferred: tuple[str, ...] = ()
    by: str | None = None
    each_column: bool = False

    def continuing(self, layout: Layout) -> "Request":
        """The request for a further file of an input whose start was read with `layout`."""
        return self if layout is self.remembered else replace(self, remembered=layout)


class Signal(Enum):
    """What a reader sends between records."""

    WAITING = auto()
    """All that there is so far has been read."""
    REPLACED = auto()
    """The records that follow come from a new file, which may repeat the old one."""


@dataclass(frozen=True, eq=False)
class Records:
    """Rows as the input has them: in any order, with gaps and faults."""

    layout: Layout
    values: Floats
    """NaN where a value is missing, and infinite where there is a fault."""
    times: Ints | None
    """NO_TIME where there is none."""
    lines: Ints
    faults: Mapping[tuple[int, int], str] = field(default_factory=dict)
    """What is wrong, by line and column."""
    series: Ints | None = None
    """In a long file, each row's index into `series_names`."""
    series_names: tuple[str, ...] = ()
    unfinished: bool = False
    """This is a file's last line, and it has no line end."""

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Ints | slice) -> "Records":
        """Some rows of one series."""
        times = None if self.times is None else self.times[rows]
        return replace(self, values=self.values[rows], times=times, lines=self.lines[rows], series=None)


def place(layout: Layout, line: int) -> str:
    return f"{'line' if layout.text else 'row'} {line}"


def half_written(where: str, line: int) -> str:
    return f"{where}: skipped line {line}, which has no line end and looks half-written"
