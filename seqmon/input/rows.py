"""A block of a series, as the readers hand it on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seqmon.arrays import Floats, Ints


@dataclass(frozen=True, eq=False, slots=True)
class Rows:
    values: Floats
    """Shape (rows, columns), all finite: the watched columns, then the regressors."""
    times: Ints | None
    """Microseconds, never decreasing within or across the blocks of one file."""
    lines: Ints
    """The line of each row in its file, from 1; the row's number in Parquet and Arrow."""
    starts_anew: bool = False
    """A followed file has been replaced, and this is the first block of the new one."""
    provisional: bool = False
    """The block is a file's newest row, whose line has no end yet and may be half-written."""

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, part: slice) -> "Rows":
        times = None if self.times is None else self.times[part]
        return Rows(self.values[part], times, self.lines[part], provisional=self.provisional)

    def take(self, chosen: np.ndarray | list[int]) -> "Rows":
        """The rows at these indices, or where this mask is true."""
        return Rows(self.values[chosen], None if self.times is None else self.times[chosen], self.lines[chosen])

    @staticmethod
    def empty(width: int = 1) -> "Rows":
        return Rows(np.empty((0, width)), None, np.empty(0, np.int64))

    @staticmethod
    def concatenate(blocks: Sequence["Rows"]) -> "Rows":
        """One block. It is provisional only if all its rows are."""
        filled = [block for block in blocks if len(block)]
        if len(filled) < 2:
            return (filled or blocks or [Rows.empty()])[0]
        times = [block.times for block in filled if block.times is not None]
        return Rows(
            np.concatenate([block.values for block in filled]),
            np.concatenate(times) if len(times) == len(filled) else None,
            np.concatenate([block.lines for block in filled]),
            filled[0].starts_anew,
        )
