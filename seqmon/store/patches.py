"""What turns one document into another. A day's update of a state is a small part of it."""

from typing import Any

import numpy as np

from seqmon.arrays import as_bytes

Patch = list[Any]
"""Its first item says what the rest are:

    ["=", value]                        a new value
    ["{", {key: patch}]                 patches of some of a dictionary's values
    ["[", {index: patch}]               the same for a list
    [">", head, start, stop, tail]      bytes: head + old[start:stop] + tail
    ["#", places, words]                bytes: the 8-byte words at these places are replaced
"""

_WORD = 8
# Shorter arrays are written whole. This many bytes also identify a place in a longer one.
_PROBE = 64


def _overlap(earlier: bytes, later: bytes) -> tuple[int, int] | None:
    """Where in `earlier` the start of `later` is, and how far they agree from there, if to the end of either."""
    start = earlier.find(later[:_PROBE])
    length = min(len(earlier) - start, len(later))
    if start >= 0 and later.startswith(memoryview(earlier)[start : start + length]):
        return start, length
    return None


def _slide(old: bytes, new: bytes) -> Patch | None:
    """For a window of rows that has grown, or moved either way."""
    forwards = _overlap(old, new)
    if forwards:
        start, length = forwards
        return [">", b"", start, start + length, new[length:]]
    backwards = _overlap(new, old)
    if backwards:
        start, length = backwards
        return [">", new[:start], 0, length, new[start + length :]]
    return None


def _words(old: bytes, new: bytes) -> Patch | None:
    """For an array that has changed in a few places."""
    if len(old) != len(new) or len(new) % _WORD:
        return None
    words = np.frombuffer(new, "<u8")
    places = np.flatnonzero(words != np.frombuffer(old, "<u8"))
    if len(places) > len(words) / 2:
        return None
    return ["#", places.astype("<u4").tobytes(), words[places].tobytes()]


def difference(old: Any, new: Any) -> Patch:
    """The patch that `patched` turns `old` into `new` with."""
    if isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys():
        return ["{", {key: difference(old[key], value) for key, value in new.items() if old[key] != value}]
    if (
        isinstance(old, list)
        and isinstance(new, list)
        and len(old) == len(new) > 0
        and isinstance(new[0], dict | bytes)
    ):
        return ["[", {str(at): difference(old[at], value) for at, value in enumerate(new) if old[at] != value}]
    if isinstance(old, bytes) and isinstance(new, bytes) and min(len(old), len(new)) > _PROBE:
        return _slide(old, new) or _words(old, new) or ["=", new]
    return ["=", new]


def patched(old: Any, patch: Patch) -> Any:
    """`old` is left as it is."""
    match patch:
        case ["=", value]:
            return value
        case ["{", patches]:
            return old | {key: patched(old[key], each) for key, each in patches.items()}
        case ["[", patches]:
            return [patched(each, patches[str(at)]) if str(at) in patches else each for at, each in enumerate(old)]
        case [">", head, start, stop, tail]:
            return as_bytes(head) + as_bytes(old)[start:stop] + as_bytes(tail)
        case ["#", places, replacements]:
            words = np.frombuffer(as_bytes(old), "<u8").copy()
            words[np.frombuffer(as_bytes(places), "<u4")] = np.frombuffer(as_bytes(replacements), "<u8")
            return words.tobytes()
    raise ValueError("it has an update of an unknown form")
