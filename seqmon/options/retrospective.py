"""How a finished series is tested."""

from dataclasses import dataclass

from seqmon.errors import UsageError
from seqmon.options.declare import ALPHA, PROBABILITY, SWITCH, choice, option, several, text, whole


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
