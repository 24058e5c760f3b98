"""pyarrow columns as numpy arrays. pyarrow's own conversions import pandas, which costs half a second."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from seqmon.arrays import Ints


def _chunks(column: Any) -> list[Any]:
    return [chunk for chunk in getattr(column, "chunks", [column]) if len(chunk)]


def fill(target: np.ndarray, column: Any, missing: float, dtype: Any = None) -> np.ndarray:
    """Copy a column whose items are of `dtype`, by default the target's, with `missing` for its nulls."""
    start = 0
    for chunk in _chunks(column):
        validity, data = chunk.buffers()[:2]
        stop = chunk.offset + len(chunk)
        part = target[start : start + len(chunk)]
        part[:] = np.frombuffer(data, dtype or target.dtype, stop)[chunk.offset :]
        if chunk.null_count:
            present = np.unpackbits(np.frombuffer(validity, np.uint8), count=stop, bitorder="little")
            part[present[chunk.offset :] == 0] = missing
        start += len(chunk)
    return target


def texts(column: Any) -> list[str]:
    cells = column.to_pylist()
    return [cell or "" for cell in cells] if column.null_count else cells


def characters(column: Any) -> np.ndarray | None:
    """A string column without nulls as a row of bytes for each cell; None unless they are equally long."""
    parts: list[np.ndarray] = []
    for chunk in _chunks(column):
        _, offsets, data = chunk.buffers()
        starts = np.frombuffer(offsets, np.int32, chunk.offset + len(chunk) + 1)[chunk.offset :]
        lengths = np.diff(starts)
        if lengths.min() != lengths.max() or not lengths[0] or (parts and lengths[0] != parts[0].shape[1]):
            return None
        parts.append(np.frombuffer(data, np.uint8)[starts[0] : starts[-1]].reshape(len(chunk), -1))
    return np.concatenate(parts)


def numbered(names: Iterable[str], numbers: dict[str, int]) -> Ints:
    """Each name's number in `numbers`, to which new names are added."""
    return np.array([numbers.setdefault(name.strip(), len(numbers)) for name in names], np.int64)


def series_codes(column: Any) -> tuple[Ints, tuple[str, ...]]:
    """Of a dictionary-encoded column: each row's index into the names, and the names. A null is named ""."""
    numbers: dict[str, int] = {}
    codes = [np.empty(0, np.int64)]
    for chunk in _chunks(column):
        known = numbered([*texts(chunk.dictionary), ""], numbers)
        codes.append(known[fill(np.empty(len(chunk), np.int32), chunk.indices, -1)])
    return np.concatenate(codes), tuple(numbers)
