"""Bessel functions of order dim/2 - 1, in plain Python because importing scipy takes longer than a whole answer."""

import cmath
import math
from functools import cache

_STEP = 0.25
_GAUSSIAN_NODES = [((k * _STEP) ** 2, (2 if k else 1) * _STEP * math.exp(-((k * _STEP) ** 2))) for k in range(27)]


def log_k_and_ratio(order: float, z: complex) -> tuple[complex, complex]:
    """log K(order, z) and K(order + 1, z) / K(order, z), for |z| above 2 or a half-integer order."""
    if order % 1:
        reached, scaled, ratio = -0.5, cmath.sqrt(math.pi / (2 * z)), 1 + 0j
    else:
        # K0 and K1 are integrals against a Gaussian, for which the trapezoid rule is exact to rounding.
        roots = [(square, weight, cmath.sqrt(square + 2 * z)) for square, weight in _GAUSSIAN_NODES]
        reached, scaled = 0.0, sum((weight / root for _, weight, root in roots), 0j)
        ratio = sum(weight * square * root for square, weight, root in roots) / (z * scaled)
    log_k = cmath.log(scaled) - z
    while reached < order:
        log_k += cmath.log(ratio)
        reached += 1
        ratio = 1 / ratio + 2 * reached / z
    return log_k, ratio


def log_i_and_log_k(order: float, z: complex) -> tuple[complex, complex]:
    """log I(order, z) and log K(order, z), for z well inside the right half-plane."""
    log_k, k_ratio = log_k_and_ratio(order, z)
    i_ratio = 0j
    depth = 20 + int(abs(z) * math.sqrt(40 / z.real))
    for step in range(depth, 0, -1):
        i_ratio = 1 / (2 * (order + step) / z + i_ratio)
    return -log_k - cmath.log(z * (k_ratio + i_ratio)), log_k  # By the Wronskian.


@cache
def zero(order: float, index: int) -> tuple[float, float]:
    """The zero j of J(order, .) with this 0-based index, and log |J(order + 1, j)|. Ask for them in rising order."""
    if index:
        last, log_slope = zero(order, index - 1)
        root = last + 2 / (last * math.exp(2 * log_slope))
    else:
        root = order + 2 * (order + 1) ** (1 / 3)
    # K on the imaginary axis is a Hankel function: its phase passes a multiple of pi at each zero, at a known rate.
    while True:
        log_k, _ = log_k_and_ratio(order, 1j * root)
        phase = math.remainder(log_k.imag + order * math.pi / 2, math.pi)
        step = phase * root * math.exp(2 * log_k.real) * 2 / math.pi
        if abs(step) < 1e-14 * root:
            return root + step, -log_k.real - math.log(root)
        root += step
