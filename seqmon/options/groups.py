"""The option groups. Field names are the flags' names with underscores."""

import math
import re
from dataclasses import dataclass
from typing import Any

from seqmon.errors import UsageError
from seqmon.options.declare import (
    ALPHA,
    GAMMA,
    POSITIVE,
    PROBABILITY,
    SWITCH,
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
# A monitor keeps this many of the latest observations: to date a change, notice revisions, refit and draw.
KEPT_RECENT = 10_000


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


SIGNALS = ("score", "magnitude", "surge", "residual", "variance", "residual+variance")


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
        None, choice("cusum", "page"), "Default: page when magnitude or surge is among the signals, else cusum."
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
        if self.weights and not 1e-50 < max(map(abs, self.weights)) < 1e50:
            raise UsageError("--weights are too large or small to compute with; only ratios matter, so rescale them")


_SECONDS = {"s": 1, "m": 60, "h": 3_600, "d": 86_400, "w": 604_800}


def _seconds(value: Any, bare_unit: str) -> float:
    found = re.fullmatch(r"([\d.]+) *(s|sec|seconds?|m|min|minutes?|h|hours?|d|days?|w|weeks?|)", str(value).lower())
    if not found:
        raise ValueError(value)
    return POSITIVE.convert(found[1]) * _SECONDS[found[2][:1] or bare_unit]


DURATION = Parser(lambda value: _seconds(value, "d"), "a duration such as 90m, 36h, 5d or 2w", "DURATION")
TIMEOUT = Parser(lambda value: _seconds(value, "s"), "a duration such as 30s or 5m", "DURATION")


@dataclass(frozen=True)
class WatchOptions:
    monitor: str | None = option(None, text("FILE"), "A monitor saved by `seqmon fit`.", short="-m")
    follow: bool = option(False, SWITCH, "Keep reading as the file grows.", short="-f")
    state: str | None = option(None, text("FILE"), "Keep progress here, and resume from it.")
    max_age: float | None = option(None, DURATION, "Exit 4 if the newest row is older than this, such as 5d.")
    restart: bool = option(False, SWITCH, "After an alarm, refit once enough rows follow the change, and go on.")
    restart_history: int | None = option(
        None, whole(1, KEPT_RECENT), "How many are enough (default: as the history, up to 500)."
    )
    on_alarm: str | None = option(
        None, text("CMD"), "Shell command for an alarm; it gets the event on stdin and in SEQMON_* variables."
    )
    hook_timeout: float = option(300.0, TIMEOUT, "Stop that command after this long.", shown="5m")
    metrics: str | None = option(None, text("FILE"), "Write Prometheus metrics here.")


@dataclass(frozen=True)
class SaveOptions:
    output: str | None = option(None, text("FILE"), "Save the monitor here.", short="-o")


@dataclass(frozen=True)
class TestOptions:
    __test__ = False

    alpha: tuple[float, ...] = option((0.2,), several(ALPHA, "A[,B]"), "Robustness to outliers; several are compared.")
    method: str = option(
        "score", choice("score", "estimates", "residual"), "CUSUM of scores, recursive estimates or squared residuals."
    )
    level: float = option(0.05, PROBABILITY, "A p-value below this is a change.")
    params: tuple[str, ...] = option((), several(text("NAME"), "A,B"), "Test only these parameters.")
    covariance: str | None = option(
        None, choice("iid", "hac"), "hac allows for serial correlation; the estimates test has it by default."
    )
    segment: bool = option(False, SWITCH, "Find several changes by binary segmentation.")
    segment_level: str = option(
        "shared", choice("shared", "each"), "Segments share --level by their length, or each is tested at it."
    )
    min_length: int | None = option(None, whole(2), "Shortest segment (default: 100 for a volatility model, else 20).")
    smallest_k: int | None = option(None, whole(1), "Fewest rows from which the estimates test fits.")
    select_alpha: bool = option(False, SWITCH, "Rank the alphas by one-step forecast error on a hold-out period.")
    holdout: int | None = option(
        None, whole(1), "That period is the last N observations (default: a tenth, up to 250)."
    )
    holdout_start: str | None = option(None, text("TIME"), "Or it starts at this time.")

    def __post_init__(self) -> None:
        if not self.alpha:
            raise UsageError("--alpha needs at least one value")
        if self.params and self.method == "residual":
            raise UsageError("the residual test has no parameters to choose; drop --params or change --method")
        if (self.holdout or self.holdout_start) and not self.select_alpha:
            raise UsageError("a hold-out period serves to choose alpha; add --select-alpha")
        if self.holdout and self.holdout_start:
            raise UsageError("--holdout and --holdout-start both set the hold-out period; give one")


@dataclass(frozen=True)
class WorkerOptions:
    jobs: int | None = option(None, whole(1, 1024), "Local processes (default: every core, if there is enough work).")
    scheduler: str | None = option(None, text("ADDRESS"), "Run on this Dask cluster.")


@dataclass(frozen=True)
class FleetOptions:
    by: str | None = option(None, text("COLUMN"), "The input is a long table, and this column names the series.")
    each_column: bool = option(False, SWITCH, "The input is a wide table with a column for each series.")
    family: str = option("none", choice("none", "bonferroni"), "bonferroni holds --level over all series together.")

    def __post_init__(self) -> None:
        if self.by is not None and self.each_column:
            raise UsageError("give either --by for a long table or --each-column for a wide one")


@dataclass(frozen=True)
class PlotOptions:
    plot: str | None = option(None, text("FILE.png|svg"), "Draw the result (needs the plot extra).")


@dataclass(frozen=True)
class QuietOptions:
    quiet: bool = option(False, SWITCH, "No notes or progress; `watch` prints an alarm and nothing else.", short="-q")


@dataclass(frozen=True)
class OutputOptions:
    format: str = option("auto", choice("auto", "table", "csv", "json", "jsonl"), "auto suits a terminal or a pipe.")
