"""Simulating counts whose means and variances are linear in the counts before them."""

import math

from seqmon.arrays import Floats
from seqmon.models.requirements import LARGEST_MEAN
from seqmon.numerics.kernels import kernel

# Below this mean a count is drawn exactly; above it, from the gamma law that it then resembles.
SMALL_MEAN = 30.0
LONGEST_WALK = 100_000
# Least squares can give a negative variance for some rows; they get this share of their mean.
LEAST_DISPERSION = 0.1


@kernel
def count_quantile(shock: float, mean: float, variance: float) -> float:
    """The count that ranks as a standard normal `shock` does, in a binomial, Poisson or negative binomial law."""
    if mean >= SMALL_MEAN:
        # The cube of Wilson and Hilferty (1931), which holds up to a spread of about the mean's size.
        ninth = min(variance / (9 * mean * mean), 0.25)
        return max(0.0, (mean * (1 - ninth + shock * math.sqrt(ninth)) ** 3 + 0.5) // 1)
    if variance < mean:
        # A binomial needs a whole number of trials, which moves its variance a little.
        trials = max(mean // 1 + 1, (mean * mean / (mean - variance) + 0.5) // 1)
        variance = mean * (1 - mean / trials)
    growth = 1 - mean / variance
    base = mean * mean / variance
    chance = math.exp(base * (math.log1p(-growth) / growth if abs(growth) > 1e-9 else -1.0))
    left = 0.5 * math.erfc(-shock / math.sqrt(2)) - chance
    count = 0.0
    while left > 0 and count < LONGEST_WALK:
        chance *= (base + growth * count) / (count + 1)
        if chance <= 0:
            break
        count += 1
        left -= chance
    return count


@kernel
def branch(means: Floats, variances: Floats, last: Floats, shocks: Floats) -> None:
    """Turn `shocks` into counts in place, and leave the last row of them in `last`."""
    rows, types = shocks.shape
    for t in range(rows):
        for i in range(types):
            mean = means[i, types]
            variance = variances[i, types]
            for j in range(types):
                mean += means[i, j] * last[j]
                variance += variances[i, j] * last[j]
            mean = min(mean, LARGEST_MEAN)
            variance = max(variance, LEAST_DISPERSION * mean)
            shocks[t, i] = count_quantile(shocks[t, i], mean, variance) if mean > 1e-9 else 0.0
        for i in range(types):
            last[i] = shocks[t, i]
