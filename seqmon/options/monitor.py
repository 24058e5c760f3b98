"""What is watched, and the promise about false alarms."""

from dataclasses import dataclass, fields

from seqmon.errors import UsageError
from seqmon.options.declare import GAMMA, POSITIVE, PROBABILITY, choice, flag_name, number, option, several, text, whole
from seqmon.options.interval import INTERVAL, Interval

# A monitor keeps this many of the latest observations: to date a change, notice revisions, refit and draw.
KEPT_RECENT = 10_000

SIGNALS = ("score", "magnitude", "surge", "residual", "variance", "residual+variance")

# A standing watch chooses its own signals and boundaries, so it honours these options alone.
STANDING_OPTIONS = frozenset({"false_alarm_every", "direction", "min_change", "shocks", "seed", "locate"})


@dataclass(frozen=True)
class MonitorOptions:
    level: float = option(0.05, PROBABILITY, "Chance of a false alarm over the whole horizon.")
    false_alarm_every: Interval | None = option(
        None,
        INTERVAL,
        "Make a standing watch, which renews its fit and goes on after alarms, with this mean time between false "
        "alarms: a duration such as 10y, or a number of rows. auto is 10y, or 10,000 rows for data without times.",
    )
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
        if self.false_alarm_every is not None:
            self._refuse_beside_standing()
        if self.horizon is not None and self.horizon_ratio is not None:
            raise UsageError("--horizon and --horizon-ratio both set the horizon; give one")
        if self.weights and self.norm != "linear":
            raise UsageError("--weights belong to the linear norm; add --norm linear")
        if self.weights and not any(self.weights):
            raise UsageError("--weights are all zero, so nothing would be watched; make one non-zero")
        if self.weights and not 1e-50 < max(map(abs, self.weights)) < 1e50:
            raise UsageError("--weights are too large or small to compute with; only ratios matter, so rescale them")

    def _refuse_beside_standing(self) -> None:
        for each in fields(self):
            value = getattr(self, each.name)
            if each.name in STANDING_OPTIONS or value == each.default or (each.name, value) == ("detector", "scan"):
                continue
            raise UsageError(
                f"{flag_name(each.name)} is for a monitor with a fixed history, and does not apply to a standing watch "
                "(--false-alarm-every); drop it, or give --history or --history-end without --false-alarm-every"
            )
