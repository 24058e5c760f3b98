"""Metrics and plots of a watch. Failing to write them is reported, and never hides an alarm."""

import contextlib
from collections.abc import Iterator, Sequence

from seqmon.errors import Exit, SeqmonError
from seqmon.output import messages
from seqmon.output.listener import Outcome, exit_code
from seqmon.output.metrics import write_metrics


class Extras:
    def __init__(self, metrics: str | None) -> None:
        self.metrics = metrics
        self.problems: set[str] = set()

    def report(self, problem: str) -> None:
        if problem not in self.problems:
            self.problems.add(problem)
            messages.error(problem)

    def publish(self, outcomes: Sequence[Outcome], lone_name: str = "") -> None:
        try:
            if self.metrics:
                write_metrics(self.metrics, outcomes, lone_name)
        except SeqmonError as error:
            self.report(str(error))

    @contextlib.contextmanager
    def drawing(self, path: str) -> Iterator[None]:
        try:
            yield
        except SeqmonError as error:
            self.report(str(error))
        except Exception as error:  # matplotlib fails in many ways, such as on dates that it cannot place.
            self.report(f"cannot draw {path}: {error}")

    def exit_code(self, outcomes: Sequence[Outcome]) -> Exit:
        code = exit_code(outcomes)
        return Exit.FAILED if self.problems and code != Exit.ALARM else code
