"""Least squares, plain and trimmed, on a design with one row a coefficient."""

import numpy as np

from seqmon.arrays import Floats
from seqmon.models.units import median, robust_size

# A row of the design that the earlier ones explain to this share of its size has no effect of its own.
COLLINEAR = 3e-5
TRIMMING_ROWS = 2000
TRIMMING_STEPS = 4


def least_squares(response: Floats, design: Floats) -> Floats:
    """The coefficients, of shape (len(design),) or (responses, len(design)); the smallest if several fit alike."""
    sizes = np.abs(design).max(axis=1) + 1e-300
    return np.linalg.lstsq(design.T / sizes, response.T)[0].T / sizes


def unexplained_shares(table: Floats) -> Floats:
    """For each row of a table of about unit size, the share of its length that the rows before it leave over."""
    # Shrinking an observation keeps every exact relation, and stops one outlier from faking one.
    shrunk = table / np.maximum(np.abs(table).max(axis=0), 1.0)
    lengths = np.sqrt((shrunk**2).sum(axis=1)) + 1e-300
    return np.abs(np.diagonal(np.linalg.qr(shrunk.T, mode="raw")[0])) / lengths


def first_collinear(shares: Floats) -> int | None:
    """Given `unexplained_shares`, the first row that is a linear combination of those before it."""
    return next((index for index, share in enumerate(shares.tolist()) if share < COLLINEAR), None)


def trimmed_start(response: Floats, design: Floats) -> Floats:
    """Coefficients and sigma that outliers in the response or the design cannot capture.

    These are the concentration steps of least trimmed squares (Rousseeuw and Van Driessen 2006), begun from the
    observations most central in the response, in the design and in both, and from all of them.
    """
    if len(response) > TRIMMING_ROWS:
        # Drawn at random, since a fixed stride could fall in step with a seasonal regressor.
        chosen = np.random.default_rng(0).choice(len(response), TRIMMING_ROWS, replace=False)
        response = response[chosen]
        design = design[:, chosen]
    half = (len(response) + len(design) + 1) // 2
    remoteness = [_remoteness(row) for row in (response, *design)]
    fits = []
    for distance in (remoteness[0], np.max(remoteness[1:], axis=0), np.max(remoteness, axis=0), 0 * response):
        for _ in range(TRIMMING_STEPS):
            kept = _smallest(distance, half)
            coefficients = least_squares(response[kept], design[:, kept])
            distance = np.abs(response - coefficients @ design)
        fits.append((float(np.sum(np.partition(distance, half)[:half] ** 2)), distance))
    distance = min(fits, key=lambda fit: fit[0])[1]
    # Half the data may miss a rare category, so the last fit takes all that are not plainly outliers.
    kept = distance <= 3 * robust_size(distance)
    coefficients = least_squares(response[kept], design[:, kept])
    return np.append(coefficients, robust_size(response - coefficients @ design))


def _remoteness(values: Floats) -> Floats:
    centred = values - median(values)
    return np.abs(centred) / robust_size(centred)


def _smallest(distance: Floats, count: int) -> np.ndarray:
    """Ties are all kept, even if rounding has parted them."""
    return distance <= np.partition(distance, count - 1)[count - 1] * (1 + 1e-6)
