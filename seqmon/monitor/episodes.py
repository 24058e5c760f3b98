"""What a standing watch remembers besides its fit: its episodes, and which of the kept rows are normal.

A place in the series is the number of observations before it, the first history included.
"""

from dataclasses import asdict, dataclass, field
from typing import Any, Self

from seqmon.detectors.base import Document
from seqmon.monitor.results import Alarm, Settled
from seqmon.numerics.checks import are_counts, are_numbers, require

KEPT_EPISODES = 50
KEPT_ALARMS = 10
# The storm gauge's swings are measured over spells of this many rows.
SPELL_ROWS = 128
CAME_BACK = "came back"
NEW_NORMAL = "new normal"


@dataclass
class Episode:
    """From an alarm until the series has settled. Further alarms on the way belong to it."""

    alarms: list[Alarm]
    """The first, and the latest others."""
    settled: Settled | None = None

    def add(self, alarm: Alarm) -> None:
        self.alarms = [self.alarms[0], *self.alarms[1:][2 - KEPT_ALARMS :], alarm]


@dataclass
class Course:
    """Where an episode that has not settled stands."""

    start: int
    """The place of its first change."""
    change: int
    """The place of the last change that was reported."""
    alarm: int
    """The place just after that report."""
    stretch: int
    """Since this place the series has held still, as far as is known."""
    evidence: int
    """How many rows it takes to show that the series has come back."""
    is_volatility: bool
    """Whether the last change was one of a volatility model's volatility."""
    usual_variance: float
    """Of a volatility model before the episode, in standard units."""
    is_reported: bool
    """False while every change in it has gone against `--direction`. Such an episode has no events."""
    trained: int = 0
    """The length of the stretch when the signals were last trained on it."""


@dataclass
class Calm:
    """The normal before the last storm. A return to it is no news."""

    volatility: float
    until: int
    """The place at which it is forgotten."""
    stretches: list[list[int]]
    """The start and the end of each run of its rows, if the storm has become the normal."""


@dataclass
class Swings:
    """How high the storm gauge has gone in the spells outside episodes."""

    spells: int = 0
    mean_square: float = 0.0
    rows: int = 0
    """Those of the spell under way."""
    peak: float = 0.0
    """The highest of them."""
    heaviness: float = 1.0
    """Of the tails of the fit's shocks: 0 for normal ones, and 1 for those of stock prices or heavier."""


@dataclass
class StandingState:
    interval_rows: float
    """The mean number of rows between false alarms that the boundaries are set for."""
    next_review: int
    trained_rows: int
    """How many rows the signals have learnt from."""
    trained_at: int
    """The place after the last of them."""
    cycle_rows: int = 0
    """The length of the fit's longest cycle."""
    swings: Swings = field(default_factory=Swings)
    refits: int = 0
    normal_start: int = 0
    """Rows before this place belong to an earlier normal."""
    gaps: list[list[int]] = field(default_factory=list)
    """The start and the end of each episode that came back. No fit learns from those rows."""
    course: Course | None = None
    episodes: list[Episode] = field(default_factory=list)
    calm: Calm | None = None
    is_failing: bool = False
    """Whether the last refit failed, so that the user has been told."""
    has_doubted: bool = False
    """Whether the user has been told that the alarms are too many."""
    serial: int = 0
    """Goes up whenever the fit, the signals or the boundaries are replaced."""

    @property
    def open_episode(self) -> Episode | None:
        return self.episodes[-1] if self.course and self.course.is_reported else None

    @property
    def alarms(self) -> list[Alarm]:
        """Those of the kept episodes, oldest first."""
        return [alarm for episode in self.episodes for alarm in episode.alarms]

    def document(self) -> Document:
        episodes = [
            {"alarms": [vars(alarm) for alarm in each.alarms], "settled": each.settled and vars(each.settled)}
            for each in self.episodes
        ]
        course = self.course and dict(vars(self.course))
        gaps = [list(gap) for gap in self.gaps]
        calm = self.calm and asdict(self.calm)
        swings = dict(vars(self.swings))
        return vars(self) | {"swings": swings, "gaps": gaps, "course": course, "calm": calm, "episodes": episodes}

    @classmethod
    def restore(cls, document: Document) -> Self:
        """`check` must pass before it is used."""
        episodes = [
            Episode([Alarm(**alarm) for alarm in each["alarms"]], each["settled"] and Settled(**each["settled"]))
            for each in document["episodes"]
        ]
        course = document["course"] and Course(**document["course"])
        gaps = [list(gap) for gap in document["gaps"]]
        swings = Swings(**document["swings"])
        calm = document["calm"] and Calm(**document["calm"])
        parts: dict[str, Any] = {"swings": swings, "gaps": gaps, "course": course, "calm": calm, "episodes": episodes}
        return cls(**document | parts)

    def check(self, last_row: int) -> None:
        """Raise ValueError unless a watch can go on from it after this many observations."""
        require(are_numbers(self.interval_rows) and self.interval_rows >= 1, "interval")
        require(are_counts(self.next_review, self.normal_start, self.serial), "renewals")
        require(are_counts(self.trained_rows, self.trained_at, least=1) and self.trained_at <= last_row, "renewals")
        require(are_counts(self.cycle_rows, self.refits), "renewals")
        swings = self.swings
        require(are_counts(swings.spells, swings.rows) and are_numbers(swings.mean_square, swings.peak), "storm gauge")
        require(0 <= swings.heaviness <= 1 and swings.mean_square >= 0 and swings.rows < SPELL_ROWS, "storm gauge")
        require(self.normal_start < last_row < self.next_review, "renewals")
        for start, end in self.gaps:
            require(are_counts(start, end) and self.normal_start <= start <= end <= last_row, "episodes")
        for episode in self.episodes:
            _check_episode(episode)
        calm = self.calm
        if calm is not None:
            require(are_numbers(calm.volatility) and calm.volatility > 0 and are_counts(calm.until), "episodes")
            require(
                all(are_counts(start, end) and start <= end <= last_row for start, end in calm.stretches), "episodes"
            )
        course = self.course
        require(bool(course and course.is_reported) != all(each.settled for each in self.episodes), "episodes")
        if course is not None:
            require(are_counts(course.start, course.change, course.alarm, course.stretch, course.trained), "episodes")
            require(are_counts(course.evidence, least=2), "episodes")
            require(are_numbers(course.usual_variance) and course.usual_variance > 0, "episodes")
            require(self.normal_start < course.start <= course.change <= course.stretch < last_row, "episodes")
            require(course.change < course.alarm <= last_row, "episodes")


def _check_episode(episode: Episode) -> None:
    require(episode.alarms, "episodes")
    for alarm in episode.alarms:
        require(are_counts(alarm.k) and are_numbers(alarm.detector, alarm.boundary), "alarm")
        require(isinstance(alarm.summary, str) and isinstance(alarm.time, str | None), "alarm")
        require(alarm.direction in ("up", "down", None), "alarm")
    settled = episode.settled
    if settled is not None:
        require(are_counts(settled.k, settled.alarm_k) and settled.outcome in (CAME_BACK, NEW_NORMAL), "episodes")
        require(isinstance(settled.summary, str) and isinstance(settled.time, str | None), "episodes")
