"""What `simulate` prints."""

import json
import time
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from seqmon.arrays import Floats
from seqmon.clock import time_bound
from seqmon.errors import DataError
from seqmon.options.scenario import SimulateOptions
from seqmon.output import columns
from seqmon.output.messages import emit
from seqmon.output.results import csv_lines
from seqmon.studies.waves import Waves

FIRST_PRICE = 100.0


def _as_prices(blocks: Iterable[Floats]) -> Iterable[Floats]:
    level = 0.0
    for number, block in enumerate(blocks):
        logs = level + np.cumsum(block, axis=0) / 100
        if np.abs(logs).max() > 100:
            raise DataError("the prices left the range of numbers; simulate fewer rows, or drop --prices")
        level = logs[-1]
        yield FIRST_PRICE * np.exp(logs if number else np.vstack([np.zeros_like(level), logs]))


def _paced(blocks: Iterable[Floats], rate: float) -> Iterable[Floats]:
    began = time.monotonic()
    done = 0
    step = max(int(rate / 50), 1)
    for block in blocks:
        for first in range(0, len(block), step):
            time.sleep(max(began + done / rate - time.monotonic(), 0))
            yield block[first : first + step]
            done += min(step, len(block) - first)


def write_series(
    blocks: Iterable[Floats], names: Sequence[str], waves: Waves, options: SimulateOptions, as_json: bool
) -> None:
    clock = waves.clock
    if clock:
        names = ["date" if clock.kind == "date" else "time", *names]
    done = 0
    if not as_json:
        emit(csv_lines([names]))
    blocks = _as_prices(blocks) if options.prices else blocks
    for block in _paced(blocks, options.rate) if options.rate else blocks:
        whole = np.abs(block).max() < 2**53 and not (block % 1).any()
        cells: list[list[Any]] = [[columns.numbers(each)] for each in (block.astype(np.int64) if whole else block).T]
        if clock:
            if waves.start + (done + len(block)) * waves.step > time_bound("9998", "--start", last=True):
                raise DataError("the dates would pass the year 9998; simulate fewer rows, or drop --start")
            dates = columns.iso_times(waves.times(done, len(block)), clock)
            cells.insert(0, ['"', dates, '"'] if as_json else [dates])
            done += len(block)
        parts: list[Any] = ["{"] if as_json else []
        for at, (name, cell) in enumerate(zip(names, cells, strict=True)):
            parts += [("," if at else "") + (f"{json.dumps(name)}:" if as_json else ""), *cell]
        emit(columns.joined([*parts, "}\n" if as_json else "\n"]))
