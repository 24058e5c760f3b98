"""Where a run keeps things, and how it shares out its work."""

from dataclasses import dataclass

from seqmon.errors import UsageError
from seqmon.options.declare import SWITCH, choice, option, text, whole
from seqmon.options.durations import DURATION, TIMEOUT
from seqmon.options.monitor import KEPT_RECENT
from seqmon.options.reading import SeriesOptions


@dataclass(frozen=True)
class WatchOptions:
    monitor: str | None = option(None, text("FILE"), "A monitor saved by `seqmon fit`.", short="-m")
    follow: bool = option(False, SWITCH, "Keep reading as the file grows.", short="-f")
    state: str | None = option(None, text("FILE"), "Keep progress here, and resume from it.")
    max_age: float | None = option(None, DURATION, "Exit 4 if the newest row is older than this, such as 5d.")
    stop_on_alarm: bool = option(False, SWITCH, "End a standing watch at its first new alarm, as a pipeline wants.")
    restart: bool = option(False, SWITCH, "After an alarm, refit once enough rows follow the change, and go on.")
    restart_history: int | None = option(
        None, whole(1, KEPT_RECENT), "How many are enough (default: as the history, up to 500)."
    )
    on_alarm: str | None = option(
        None, text("CMD"), "Shell command for an alarm; it gets the event on stdin and in SEQMON_* variables."
    )
    hook_timeout: float = option(300.0, TIMEOUT, "Stop that command after this long.", shown="5m")
    metrics: str | None = option(None, text("FILE"), "Write Prometheus metrics here.")

    def __post_init__(self) -> None:
        if self.stop_on_alarm and self.restart:
            raise UsageError("--stop-on-alarm ends the watch where --restart would go on; give one")


@dataclass(frozen=True)
class StatusOptions:
    report: str | None = option(None, text("FILE.html"), "Write the same as one web page, with charts.")
    max_age: float | None = option(None, DURATION, "Exit 4 if a newest row is older than this, such as 5d.")


@dataclass(frozen=True)
class SaveOptions:
    output: str | None = option(None, text("FILE"), "Save the monitor here.", short="-o")
    update: bool = option(False, SWITCH, "Add these series to that store, or replace them, and keep the rest.")

    def __post_init__(self) -> None:
        if self.update and self.output is None:
            raise UsageError("--update changes a store of monitors; name it with -o")


@dataclass(frozen=True)
class WorkerOptions:
    jobs: int | None = option(None, whole(1, 1024), "Local processes (default: every core, if there is enough work).")
    scheduler: str | None = option(None, text("ADDRESS"), "Run on this Dask cluster.")


@dataclass(frozen=True)
class FleetOptions(SeriesOptions):
    family: str = option(
        "none", choice("none", "bonferroni"), "bonferroni shares --level or --false-alarm-every among all the series."
    )
