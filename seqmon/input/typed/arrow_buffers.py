"""pyarrow columns as numpy arrays. pyarrow's own conversions import pandas, which costs half a second."""

from typing import Any

import numpy as np

from seqmon.input.columns import TextColumn


def _chunks(column: Any) -> list[Any]:
    return [chunk for chunk in getattr(column, "chunks", [column]) if len(chunk)]


def fill(target: np.ndarray, column: Any, missing: float) -> np.ndarray:
    """Copy a column whose items are of the target's type, with `missing` for its nulls."""
    start = 0
    for chunk in _chunks(column):
        validity, data = chunk.buffers()[:2]
        stop = chunk.offset + len(chunk)
        part = target[start : start + len(chunk)]
        part[:] = np.frombuffer(data, target.dtype, stop)[chunk.offset :]
        if chunk.null_count:
            present = np.unpackbits(np.frombuffer(validity, np.uint8), count=stop, bitorder="little")
            part[present[chunk.offset :] == 0] = missing
        start += len(chunk)
    return target


def characters(column: Any) -> np.ndarray | None:
    """A string column without nulls as a row of bytes for each cell; None unless they are equally long."""
    parts: list[np.ndarray] = []
    for chunk in _chunks(column):
        _, offsets, data = chunk.buffers()
        starts = np.frombuffer(offsets, np.int32, chunk.offset + len(chunk) + 1)[chunk.offset :]
        lengths = np.diff(starts)
        wanted = parts[0].shape[1] if parts else lengths[0]
        if not wanted or (lengths != wanted).any():
            return None
        parts.append(np.frombuffer(data, np.uint8)[starts[0] : starts[-1]].reshape(len(chunk), -1))
    return np.concatenate(parts)


def dictionary_column(column: Any) -> TextColumn:
    """Of a column of strings with a dictionary and 32-bit indices. A null is the empty text."""
    chunks = _chunks(column.unify_dictionaries() if getattr(column, "num_chunks", 1) > 1 else column)
    distinct = [cell or "" for cell in chunks[0].dictionary.to_pylist()] if chunks else []
    codes = np.empty(len(column), np.int32)
    start = 0
    for chunk in chunks:
        fill(codes[start : start + len(chunk)], chunk.indices, len(distinct))
        start += len(chunk)
    return TextColumn(codes, [*distinct, ""]).tidied()
