"""What the readers of all formats are asked for, and what they give back."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto

from seqmon.arrays import Floats, Ints
from seqmon.errors import Warn
from seqmon.input.columns import TextColumn
from seqmon.input.layout import Layout
from seqmon.options import InputOptions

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


class InputEvent(Enum):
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
    series: TextColumn | None = None
    """In a long table, the name of each row's series."""
    unfinished: bool = False
    """This is a file's last line, and it has no line end."""
    offsets: Ints | int = 0
    """On a clock of instants, the offset from UTC that each time was written with."""

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Ints | slice) -> "Records":
        """Some rows of one series."""
        times = None if self.times is None else self.times[rows]
        offsets = self.offsets if isinstance(self.offsets, int) else self.offsets[rows]
        values = self.values[rows]
        return Records(self.layout, values, times, self.lines[rows], self.faults, None, self.unfinished, offsets)


def place(layout: Layout, line: int) -> str:
    return f"{'line' if layout.text else 'row'} {line}"


def half_written(where: str, line: int) -> str:
    return f"{where}: skipped line {line}, which has no line end and looks half-written"
