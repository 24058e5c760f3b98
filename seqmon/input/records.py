"""What the readers of all formats are asked for, and what they give back."""

import shlex
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.errors import DataError, Warn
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

    @property
    def skips_bad_rows(self) -> bool:
        return self.options.bad_rows == "skip"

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
        times = None if self.times is None else self.times[rows]
        offsets = self.offsets if isinstance(self.offsets, int) else self.offsets[rows]
        series = None if self.series is None else TextColumn(self.series.codes[rows], self.series.distinct)
        values = self.values[rows] if isinstance(rows, slice) else self.values.take(rows, axis=0)
        return Records(self.layout, values, times, self.lines[rows], self.faults, series, self.unfinished, offsets)

    def with_faulty_rows(self, problems: Mapping[int, str]) -> "Records":
        """`problems` say, by index, what is wrong with whole rows."""
        if not problems:
            return self
        values = self.values.copy()  # They may be the user's own.
        values[list(problems)] = np.inf
        columns = range(values.shape[1])
        faults = {(int(self.lines[at]), column): problem for at, problem in problems.items() for column in columns}
        return replace(self, values=values, faults={**self.faults, **faults})

    @staticmethod
    def concatenate(batch: Sequence["Records"]) -> "Records":
        """Of records with the same columns, whose `series` are kept apart."""
        if len(batch) == 1:
            return batch[0]
        times = [each.times for each in batch if each.times is not None]
        offsets: Ints | int = 0
        if any(np.any(each.offsets) for each in batch):
            offsets = np.concatenate([np.broadcast_to(each.offsets, len(each)) for each in batch])
        return Records(
            batch[-1].layout,
            np.concatenate([each.values for each in batch]),
            np.concatenate(times) if times else None,
            np.concatenate([each.lines for each in batch]),
            {key: problem for each in batch for key, problem in each.faults.items()},
            offsets=offsets,
        )


Events = Generator[Records | InputEvent, None, None]


def place(layout: Layout, line: int) -> str:
    return f"{'line' if layout.text else 'row'} {line}"


def several_series(where: str, keys: Sequence[str], certain: bool = True) -> DataError:
    """With `certain`, --by with all the `keys` is known to work; otherwise one of them is likely to."""
    flags = [",".join(keys)] if certain else keys
    by = " or ".join(f"--by {shlex.quote(flag[:200])}" for flag in flags) or "--by and the column that names them"
    return DataError(
        f"{where} holds several series; watch each with {by}, or take every row as it stands with --time-column none"
    )


def half_written(where: str, line: int) -> str:
    return f"{where}: skipped line {line}, which has no line end and looks half-written"
