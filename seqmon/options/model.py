"""Which model is fitted, and how."""

import math
from dataclasses import dataclass
from typing import Any

from seqmon.options.declare import (
    ALPHA,
    Parser,
    choice,
    number,
    option,
    several,
    text,
    whole,
)

MAX_ORDER = 30


def _error_law(value: Any) -> str:
    if value != "normal" and not (str(value).startswith("t:") and 2 < float(value[2:]) <= 1000):
        raise ValueError(value)
    return str(value)


def freedom_of(law: str) -> float:
    """The degrees of freedom of an error law; infinite for the normal."""
    return math.inf if law == "normal" else float(law[2:])


ERROR_LAW = Parser(_error_law, "normal, or t:DF with DF above 2 and at most 1000", "normal|t:DF")


@dataclass(frozen=True)
class ModelOptions:
    model: str = option(
        "garch",
        text("NAME"),
        "garch, gjr, normal, exponential, poisson, ar, regression, sv, latent-poisson, latent-bernoulli, "
        "moments or galton-watson.",
    )
    order: tuple[int, ...] = option(
        (),
        several(whole(0, MAX_ORDER), "P[,Q]"),
        "ARCH and GARCH lags (default 1,1), or the lags of ar and the latent models (default 1).",
    )
    mean: str = option("zero", choice("zero", "constant"), "Mean of a GARCH model.")
    arma: tuple[int, ...] = option((), several(whole(0, MAX_ORDER), "P,Q"), "ARMA mean of a GARCH model.")
    errors: str = option("normal", ERROR_LAW, "Error law of a GARCH model.")
    alpha: float = option(0.2, ALPHA, "Robustness to outliers, from 0 (maximum likelihood) to 1.")
    lag: int | None = option(
        None, whole(1, MAX_ORDER), "Largest distance within a pair of a latent model (default: its order)."
    )
    powers: tuple[float, ...] = option((1.0, 2.0), several(number(), "A,B"), "Powers of the moments model.")
    estimator: str = option("cls", choice("cls", "wcls"), "Plain or weighted least squares for galton-watson.")
    presample: str = option("robust", choice("robust", "mean", "first"), "Start of the GARCH recursion.")
    scale: str = option("auto", choice("auto", "none"), "auto makes results independent of the data's units.")

    @property
    def degrees_of_freedom(self) -> float:
        return freedom_of(self.errors)
