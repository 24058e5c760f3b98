"""Telling which rows of a replaced file were delivered from the old one."""

from dataclasses import replace

import numpy as np

from seqmon.arrays import Floats
from seqmon.input.rows import Rows

_KEPT = 32
_DRIFT = 1e-4
_DISTINCT = 4
"""Fewer different values than this could match by chance."""


def _same(new: Floats, old: Floats) -> bool:
    """But for a vendor's rounding, or for one factor over a telling run, as after a split."""
    if np.allclose(new, old, rtol=_DRIFT, atol=0):
        return True
    if len(np.unique(old)) < 2 * _DISTINCT or not (old.all() and new.all()):
        return False
    with np.errstate(all="ignore"):
        ratios = new / old
        # The factor must be far steadier than the series, or any two calm series would match.
        return bool(np.ptp(ratios) / abs(ratios[0]) < min(_DRIFT, 0.01 * np.ptp(old) / abs(old[0])))


class Resumption:
    """Remembers a little of what has been delivered. With times they decide; without, the values must."""

    def __init__(self) -> None:
        self._head = self._tail = self._overlap = self._held = Rows.empty()
        self._count = 0
        """Delivered rows that the current file holds; with times, those at the last time."""
        self._to_skip: int | None = None
        self._resuming = self._saw_earlier = False

    def restart(self) -> None:
        self._resuming = len(self._tail) > 0
        self._overlap = self._held = Rows.empty()
        self._to_skip, self._saw_earlier = None, False

    def new_rows(self, rows: Rows, daily: bool) -> Rows:
        """`rows` are in order. Those delivered before are kept back as the overlap of the next delivery."""
        if not (self._resuming and len(rows)):
            return rows
        if rows.times is None:
            rows, self._held = Rows.concatenate([self._held, rows]), Rows.empty()
            if self._to_skip is None:
                self._to_skip = self._known_by_value(rows)
            if self._to_skip is None:
                self._held = rows
                return rows[:0]
            known = min(self._to_skip, len(rows))
            self._to_skip -= known
        else:
            known = self._known_by_time(rows, daily)
        self._overlap = Rows.concatenate([self._overlap, rows[:known]])[-_KEPT:]
        self._resuming = known == len(rows)
        return rows[known:]

    def _known_by_time(self, rows: Rows, daily: bool) -> int:
        assert rows.times is not None and self._tail.times is not None
        last = self._tail.times[-1]
        earlier, through = (int(np.searchsorted(rows.times, last, side)) for side in ("left", "right"))  # type: ignore[call-overload]
        if daily:
            return through
        if self._to_skip is None:
            self._saw_earlier |= earlier > 0
            if through == earlier:
                return earlier
            # A rotated file may go on with new ticks of the same instant.
            delivered = self._tail.values[self._tail.times == last]
            repeats = self._saw_earlier or (delivered == rows.values[earlier]).all(axis=1).any()
            self._to_skip = self._count if repeats else 0
        skipped = min(self._to_skip, through - earlier)
        self._to_skip -= skipped
        return earlier + skipped

    def _known_by_value(self, rows: Rows) -> int | None:
        """None while the file is too short to tell a rewrite from a new start."""
        values, head, tail = rows.values[:, 0], self._head.values[:, 0], self._tail.values[:, 0]
        shared = min(len(values), len(head))
        if _same(values[:shared], head[:shared]):
            return self._count if shared == len(head) else None
        known = 0
        # A rolling file has lost its first rows, but still holds the last ones delivered.
        for end in np.flatnonzero(np.isclose(values, tail[-1], rtol=_DRIFT, atol=0))[::-1] + 1:
            run = tail[-end:]
            if np.allclose(values[end - len(run) : end], run, rtol=_DRIFT, atol=0) and len(set(run)) >= _DISTINCT:
                known = int(end)
                break
        self._head, self._count = rows[: min(known, _KEPT)], known
        return known

    def delivered(self, rows: Rows, daily: bool) -> Rows:
        """Remember rows that are about to be delivered, and put the overlap before them."""
        if rows.times is None:
            self._head = Rows.concatenate([self._head, rows[: _KEPT - len(self._head)]])
            self._count += len(rows)
        else:
            continues = self._tail.times is not None and self._tail.times[-1] == rows.times[-1]
            self._count = self._count * continues + len(rows) - int(np.searchsorted(rows.times, rows.times[-1]))
        self._tail = Rows.concatenate([self._tail, rows[-_KEPT:]])[-_KEPT:]
        overlap, self._overlap = self._overlap, Rows.empty()
        if daily and overlap.times is not None:
            overlap = overlap.take(np.unique(overlap.times, return_index=True)[1])
        return replace(Rows.concatenate([overlap, rows]), overlap=len(overlap)) if len(overlap) else rows
