"""Many rows as text at once. Python would need two microseconds a number; pyarrow needs a twentieth of that."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from seqmon.arrays import Ints
from seqmon.clock import DAY, Clock

# Arrays are built from buffers throughout: pa.array and pa.scalar import pandas.


def _constant(text: str) -> Any:
    return text_array([text])[0]


def text_array(texts: Sequence[str]) -> Any:
    encoded = [text.encode(errors="backslashreplace") for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.Array.from_buffers(
        pa.string(), len(texts), [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    )


def _array(values: np.ndarray, kind: Any = None) -> Any:
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(kind or pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])


def numbers(values: np.ndarray) -> Any:
    """Each with the fewest digits that read back as the same number."""
    return pc.cast(_array(values), pa.string())


def chosen(texts: Sequence[str], indices: np.ndarray) -> Any:
    return pc.take(text_array(texts), _array(indices.astype(np.int32)))


def iso_times(times: Ints, clock: Clock) -> Any:
    """The same text as `Clock.text`."""
    if clock.kind == "date":
        if (times % DAY).any():
            return text_array([clock.text(time) for time in times.tolist()])
        return pc.cast(_array((times // DAY).astype(np.int32), pa.date32()), pa.string())
    texts = pc.binary_replace_slice(pc.cast(_array(times, pa.timestamp("us")), pa.string()), 10, 11, "T")
    texts = pc.replace_substring(texts, ".000000", "")
    return pc.binary_replace_slice(texts, 99, 99, "Z") if clock.kind == "utc" else texts


def joined(parts: Sequence[Any]) -> memoryview:
    """For each row, the parts one after another. A part is an array of text, or a str that all rows share."""
    arguments = [_constant(part) if isinstance(part, str) else part for part in [*parts, ""]]
    lines = pc.binary_join_element_wise(*arguments)
    _, offsets, text = lines.buffers()
    return memoryview(text)[: int(np.frombuffer(offsets, np.int32)[len(lines)])]
