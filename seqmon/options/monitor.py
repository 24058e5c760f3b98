"""What is watched, and the promise about false alarms."""

from dataclasses import dataclass

from seqmon.errors import UsageError
from seqmon.options.declare import GAMMA, POSITIVE, PROBABILITY, choice, number, option, several, text, whole

# A monitor keeps this many of the latest observations: to date a change, notice revisions, refit and draw.
KEPT_RECENT = 10_000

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
