"""Testing many finished series, or one."""

from collections.abc import Iterator
from dataclasses import dataclass

from seqmon.errors import SeqmonError
from seqmon.retrospective.results import TestResult
from seqmon.transforms import Observed
from seqmon.watching.failures import attempt
from seqmon.watching.history import Loaded
from seqmon.watching.listener import Listener
from seqmon.watching.loading import LoadedMember, load_series
from seqmon.watching.members import Member, Portfolio
from seqmon.watching.workers import Workers

# Series that repay starting one more process.
TESTS_A_PROCESS = 100


@dataclass(frozen=True)
class Analysed:
    result: TestResult
    observed: Observed
    notes: list[str]


def _analyse(series: Loaded) -> Analysed:
    notes: list[str] = []
    result, observed = series.analyse(notes.append)
    return Analysed(result, observed, notes)


def analyse_task(task: LoadedMember) -> tuple[Member, Analysed | SeqmonError]:
    member, series = task
    return member, attempt(_analyse, series)


def analyse_portfolio(portfolio: Portfolio, listener: Listener) -> Iterator[tuple[Member, Analysed | SeqmonError]]:
    count, loaded = load_series(portfolio, listener)
    with Workers(portfolio.options.workers) as workers, listener.progress("series tested") as progress:
        for done, (member, analysed) in enumerate(workers.map(analyse_task, loaded, count, count // TESTS_A_PROCESS)):
            if isinstance(analysed, Analysed):
                listener.remark(member.label, analysed.notes, analysed.result.warnings)
            progress(done + 1, count)
            yield member, analysed
    listener.end_remarks()
