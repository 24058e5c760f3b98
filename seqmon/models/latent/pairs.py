"""The pairs of a series, and their log-densities by whichever integration suits each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.models.latent.centred import centred_terms
from seqmon.models.latent.expansion import Expansion
from seqmon.models.latent.laws import Law
from seqmon.models.latent.quadrature import DIGITS, Terms

BLOCK_ROWS = 1024
# Counts repeat, so a longer block has hardly more distinct pairs.
DISCRETE_BLOCK_ROWS = 8192

Index = slice | Ints


@dataclass(frozen=True)
class Pairs:
    """Positions in a block's values. `of_row` picks each row's pair, and `weights` counts each pair's rows."""

    first: Index
    second: Index
    of_row: Index
    weights: Floats


@dataclass(frozen=True)
class Block:
    values: Floats
    pairs: list[Pairs]


def blocks(law: Law, series: Floats, distances: Sequence[int]) -> Iterator[Block]:
    """The pairs at each distance that end on the rows of `series` from the largest distance on."""
    lag = max(distances)
    length = DISCRETE_BLOCK_ROWS if law.is_discrete else BLOCK_ROWS
    for start in range(lag, len(series), length):
        values = law.statistic(series[start - lag : start + length])
        later = slice(lag, len(values))
        earlier = [slice(lag - distance, len(values) - distance) for distance in distances]
        if law.is_discrete:
            values, codes = np.unique(values, return_inverse=True)
            yield Block(values, [_distinct(codes[each], codes[later], len(values)) for each in earlier])
        else:
            yield Block(values, [Pairs(each, later, slice(None), np.ones(len(values) - lag)) for each in earlier])


def _distinct(first: Ints, second: Ints, size: int) -> Pairs:
    """A pair's density does not depend on its order."""
    codes = np.minimum(first, second) * size + np.maximum(first, second)
    codes, of_row, counts = np.unique(codes, return_inverse=True, return_counts=True)
    return Pairs(codes // size, codes % size, of_row, counts.astype(float))


class PairDensity:
    """The density of pairs whose levels have mean `beta`, this variance, and one correlation for each distance."""

    def __init__(self, law: Law, beta: float, variance: float, correlations: Floats, digits: float = DIGITS) -> None:
        self.law = law
        self.beta = beta
        self.variance = variance
        self.correlations = correlations.tolist()
        self.expansion = Expansion(law, beta, variance, max(map(abs, self.correlations)), digits)

    def terms(self, block: Block, *, with_hessian: bool = False) -> list[Terms]:
        """The terms of the block's pairs, for each distance."""
        with np.errstate(all="ignore"):
            described = self.expansion.describe(block.values) if self.expansion.resolves(block.values) else None
            return [
                self._terms(rho, block.values, described, pairs, pairs.weights if with_hessian else None)
                for rho, pairs in zip(self.correlations, block.pairs, strict=True)
            ]

    def _terms(
        self, rho: float, values: Floats, described: Floats | None, pairs: Pairs, weights: Floats | None
    ) -> Terms:
        if described is None:
            x = np.array([values[pairs.first], values[pairs.second]])
            return centred_terms(self.law, self.beta, self.variance, rho, x, weights)
        terms, accurate = self.expansion.terms(rho, described[:, pairs.first], described[:, pairs.second], weights)
        if accurate.all():
            return terms
        rest = np.flatnonzero(~accurate)
        # As complex numbers the pairs can be told apart in one call, which matters for a long run of zeros.
        distinct, of_pair = np.unique(values[pairs.first][rest] + 1j * values[pairs.second][rest], return_inverse=True)
        if weights is not None:
            weights = np.bincount(of_pair, weights[rest]).astype(float)
        own = centred_terms(self.law, self.beta, self.variance, rho, np.array([distinct.real, distinct.imag]), weights)
        terms.log_density[rest] = own.log_density[of_pair]
        terms.gradient[:, rest] = own.gradient[:, of_pair]
        terms.hessian += own.hessian
        return terms
