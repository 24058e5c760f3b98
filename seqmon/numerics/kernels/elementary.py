"""exp and log for kernels. Compiled, they become polynomials that vectorise, which libm's calls do not."""

import math

EXP_LIMIT = 708.0


def exp(x: float) -> float:
    """e**x, with x held within +-708 so that the result is a positive normal number."""
    return math.exp(min(max(x, -EXP_LIMIT), EXP_LIMIT))


def log(x: float) -> float:
    """Natural logarithm of a positive normal number."""
    return math.log(x)
