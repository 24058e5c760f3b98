"""The option groups. Field names are the flags' names with underscores."""

import math
from dataclasses import dataclass
from typing import Any

from seqmon.errors import UsageError
from seqmon.options.declare import (
    ALPHA,
    GAMMA,
    POSITIVE,
    PROBABILITY,
    Parser,
    choice,
    number,
    option,
    several,
    text,
    whole,
)

MAX_ORDER = 30
MAX_HISTORY = 5_000_000


@dataclass(frozen=True)
class InputOptions:
    column: tuple[str, ...] = option(
        (),
        several(text("NAME"), "NAME"),
        "Column to use, by name or number from 1; a list for vector models.",
    )
    time_column: str | None = option(None, text("NAME"), "Column of times, by name or number; none for no times.")
    regressors: tuple[str, ...] = option((), several(text("NAME"), "A,B"), "Explanatory columns of a regression.")
    start: str | None = option(None, text("TIME"), "Ignore rows before this time.")
    end: str | None = option(None, text("TIME"), "Ignore rows after this time.")
    transform: str = option(
        "auto",
        choice("auto", "none", "log-return", "diff", "log"),
        "log-return is 100 times the difference of logs; auto picks it for a volatility model on prices.",
    )
    missing: str = option("skip", choice("skip", "error"), "What a missing value does.")
    sep: str | None = option(None, text("CHAR"), "Field separator, where it cannot be detected.")
    decimal: str | None = option(None, choice(".", ","), "Decimal mark, where it cannot be detected.")
    encoding: str | None = option(None, text("NAME"), "Text encoding, such as cp1252 or gbk.")
    date_format: str | None = option(None, text("FORMAT"), "How times are written, such as %d/%m/%Y.")


@dataclass(frozen=True)
class HistoryOptions:
    history: int | None = option(None, whole(1, MAX_HISTORY), "Fit to the first N observations.")
    history_end: str | None = option(None, text("TIME"), "Fit to the observations up to this time.")

    def __post_init__(self) -> None:
        if self.history is not None and self.history_end is not None:
            raise UsageError("--history and --history-end both say where the history ends; give one")


def _error_law(value: Any) -> str:
    if value != "normal" and not (str(value).startswith("t:") and 2 < float(value[2:]) <= 1000):
        raise ValueError(value)
    return str(value)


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
        """Infinite for normal errors."""
        return math.inf if self.errors == "normal" else float(self.errors[2:])


SIGNALS = ("score", "magnitude", "residual", "variance", "residual+variance")


@dataclass(frozen=True)
class MonitorOptions:
    level: float = option(0.05, PROBABILITY, "Chance of a false alarm over the whole horizon.")
    signal: tuple[str, ...] = option(
        (),
        several(choice(*SIGNALS, "published"), "A,B"),
        f"What to watch, under one joint level: {', '.join(SIGNALS)}; published is the one that the "
        "model's paper uses. The default depends on the model.",
    )
    params: tuple[str, ...] = option((), several(text("NAME"), "A,B"), "Watch only these parameters.")
    detector: str | None = option(
        None, choice("cusum", "page"), "Default: page for the magnitude signal, cusum for the others."
    )
    norm: str = option("max", choice("max", "l2", "linear"), "How a signal's components are combined.")
    weights: tuple[float, ...] = option((), several(number(), "A,B"), "Weights of the linear norm.")
    gamma: float = option(0.0, GAMMA, "Larger values lower the boundary early and raise it late.")
    horizon: int | None = option(None, whole(1, metavar="ROWS"), "Stop after this many monitored observations.")
    horizon_ratio: float | None = option(None, POSITIVE, "The horizon as a multiple of the history's length.")
    covariance: str | None = option(
        None, choice("iid", "hac"), "hac allows for serial correlation. The default depends on the signal."
    )
    calibration: str = option(
        "auto",
        choice("auto", "bootstrap", "asymptotic"),
        "Where the boundary comes from; auto simulates it unless the history is very long.",
    )
    replicates: int | None = option(None, whole(20, 1_000_000), "Simulated runs of the bootstrap.")
    seed: int = option(0, whole(0), "Seed of the simulation.")
    shocks: str = option(
        "capped",
        choice("capped", "full"),
        "capped limits how far one outlier moves a GARCH variance forecast.",
    )
    locate: str = option(
        "weighted",
        choice("weighted", "bridge"),
        "How an alarm's change is dated; bridge is the papers' rule, which leans to the middle of the data.",
    )

    def __post_init__(self) -> None:
        if self.horizon is not None and self.horizon_ratio is not None:
            raise UsageError("--horizon and --horizon-ratio both set the horizon; give one")
        if self.weights and self.norm != "linear":
            raise UsageError("--weights belong to the linear norm; add --norm linear")
        if self.weights and not any(self.weights):
            raise UsageError("--weights are all zero, so nothing would be watched; make one non-zero")


@dataclass(frozen=True)
class OutputOptions:
    format: str = option("auto", choice("auto", "table", "csv", "json", "jsonl"), "auto suits a terminal or a pipe.")
