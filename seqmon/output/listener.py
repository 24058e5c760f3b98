"""What a watch tells its output."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from seqmon.clock import Clock
from seqmon.errors import Exit, SeqmonError
from seqmon.monitor.monitor import Monitor
from seqmon.monitor.results import Path, Step
from seqmon.output import messages
from seqmon.output.results import where


@dataclass(frozen=True)
class Outcome:
    """Where a series stands."""

    series: str | None
    status: str
    """calm, alarm, horizon, refitting, failed, stale or expired."""
    message: str | None = None
    failure: SeqmonError | None = None
    """An alarm outranks a failure, so there may be one under any status."""
    latest: Step | None = None
    time: str | None = None
    level: float | None = None

    @property
    def nearness(self) -> float:
        """The detector as a share of its boundary."""
        return self.latest.detector / self.latest.boundary if self.latest else 0.0


def exit_code(outcomes: Sequence[Outcome]) -> Exit:
    if any(each.status == "alarm" for each in outcomes):
        return Exit.ALARM
    if failures := [each.failure for each in outcomes if each.failure]:
        return failures[0].exit_code if outcomes[0].series is None else Exit.FAILED
    return Exit.NOT_WATCHING if any(each.status in ("stale", "expired") for each in outcomes) else Exit.CALM


def about(series: str | None, message: str) -> str:
    return message if series is None else f"{series}: {message}"


def change_sentence(alarm: dict[str, Any]) -> str:
    summary = alarm["summary"]
    if alarm["change_row"] is None:
        return f"{summary[:1].upper()}{summary[1:]}."
    return f"The change came after {where(alarm['change_row'], alarm['change_time'])}: {summary}."


def alarm_sentence(event: dict[str, Any]) -> str:
    when = f"{event['time']} (k={event['k']})" if event["time"] else f"k={event['k']}"
    text = (
        f"ALARM {'since' if event.get('latched') else 'at'} {when}: the {event['signal']} detector reached "
        f"{event['detector']:.3f}, above its boundary of {event['boundary']:.3f}."
    )
    return messages.printable(about(event.get("series"), f"{text} {change_sentence(event)}"))


class Listener:
    """`series` is None when only one is watched. This one passes on notes and warnings, and shows nothing else."""

    wants_steps = False

    def begin(self, series: str | None, monitor: Monitor) -> None:
        """A monitor has been loaded or fitted."""

    def steps(self, series: str | None, path: Path, clock: Clock | None) -> None:
        """New observations have been monitored."""

    def event(self, event: dict[str, Any]) -> None:
        """An alarm, a restart or the end, as in `--format jsonl`."""

    def standing(self, outcomes: Sequence[Outcome]) -> None:
        """About once a second while the watch runs."""

    def note(self, series: str | None, message: str) -> None:
        messages.note(about(series, message))

    def warn(self, series: str | None, message: str) -> None:
        messages.warning(about(series, message))

    def close(self) -> None:
        """Called however the watch ends."""
