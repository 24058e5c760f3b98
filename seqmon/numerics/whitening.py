"""The symmetric inverse root of a covariance, less the components that carry nothing of their own."""

from collections.abc import Sequence

import numpy as np

from seqmon.arrays import Floats

# A component is dependent when the earlier ones leave less than this share of its variance unexplained.
DEPENDENT = 1e-9
# A component whose spread is this small beside its mean varies by rounding alone.
CONSTANT = 1e-11


def independent_components(matrix: Floats, mean: Floats, candidates: Sequence[int]) -> list[int]:
    """The candidates, in order, that vary and are no combination of those before them."""
    left = matrix
    kept = []
    for i in candidates:
        if left[i, i] > DEPENDENT * matrix[i, i] and matrix[i, i] > (CONSTANT * mean[i]) ** 2:
            kept.append(i)
            if i != candidates[-1]:
                left = left - left[:, i, None] * (left[i] / left[i, i])
    return kept


def whitener(matrix: Floats, kept: Sequence[int]) -> Floats:
    """W of shape (kept, components): the symmetric inverse root for the kept components, zero for the rest."""
    result = np.zeros((len(kept), len(matrix)))
    if len(kept) == 1:
        result[0, kept[0]] = matrix[kept[0], kept[0]] ** -0.5
    elif len(kept) > 1:
        block = matrix if len(kept) == len(matrix) else matrix[np.ix_(kept, kept)]
        result[:, kept] = _inverse_root(block)
    return result


def _inverse_root(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    if values[0] > 1e-6 * values[-1]:
        return (vectors / np.sqrt(values)) @ vectors.T
    # Small eigenvalues drown in rounding when components differ in size by many orders. Whitening the
    # correlations stays exact, and a rotation makes that root the symmetric one.
    spread = np.sqrt(matrix.diagonal())
    values, vectors = np.linalg.eigh(matrix / spread / spread[:, None])
    root = (vectors / np.sqrt(np.maximum(values, 1e-16))).T / spread
    left, _, right = np.linalg.svd(root)
    return (left @ right).T @ root
