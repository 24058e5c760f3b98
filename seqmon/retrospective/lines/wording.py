"""The numbers and the sentences that tell of pieces."""

import numpy as np

from seqmon.retrospective.comparison import describe
from seqmon.retrospective.lines.pieces import Pieces
from seqmon.retrospective.lines.search import Break
from seqmon.retrospective.lines.splits import FLAT_STEP

NO_UNIT = ("", "")


def piece_params(pieces: Pieces, first: int, stop: int) -> dict[str, float]:
    """The line's height at the first row, its mean rise from row to row, and the spread about it."""
    line = pieces.on_own_scale(pieces.line(first, stop))
    values = pieces.on_own_scale(pieces.values[first:stop])
    slope = (line[-1] - line[0]) / (len(line) - 1)
    return {"level": float(line[0]), "slope": float(slope), "sigma": float(np.std(values - line, ddof=2))}


def _clause(name: str, old: float, new: float) -> str:
    return describe({name: float(old)}, {name: float(new)}, NO_UNIT)


def break_sentence(pieces: Pieces, found: Break) -> str:
    first = found.first
    stop = first + found.split.rows
    if found in pieces.spread_breaks:
        old, new = (piece_params(pieces, *part)["sigma"] for part in ((first, found.row), (found.row, stop)))
        return _clause("standard deviation", old, new)
    before = pieces.line(first, found.row)
    after = pieces.line(found.row, stop)
    shape = found.split.shape
    if shape is FLAT_STEP:
        return _clause("mean", *pieces.on_own_scale(np.array([before.mean(), after.mean()])))
    slopes = np.array([np.diff(before).mean(), np.diff(after).mean()])
    clauses = []
    if shape.moves_level:
        clauses.append(_clause("level", *pieces.on_own_scale(np.array([before[-1] + slopes[0], after[0]]))))
    if shape.moves_slope and pieces.is_logged:
        clauses.append(_clause("growth", *100 * np.expm1(slopes)) + " percent an observation")
    elif shape.moves_slope:
        clauses.append(_clause("slope", *slopes) + " an observation")
    return "; ".join(clauses)
