"""`test` for many series."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass

from seqmon.errors import Exit, SeqmonError
from seqmon.fleet.isolation import attempt, failure_code
from seqmon.fleet.loading import Named, load_series
from seqmon.fleet.members import shares_level
from seqmon.fleet.workers import open_workers
from seqmon.options import OutputOptions, PlotOptions, Settings, TestOptions, WorkerOptions, build
from seqmon.output.fleet_report import Remarks, emit_tests
from seqmon.output.plotting import MOST_SERIES
from seqmon.output.progress import progress_bar
from seqmon.retrospective.report import TestResult
from seqmon.transforms import Observed
from seqmon.watching.extras import Extras
from seqmon.watching.history import Loaded

# Series that repay starting one more process.
TESTS_A_PROCESS = 100


@dataclass(frozen=True)
class Analysed:
    result: TestResult
    observed: Observed
    notes: list[str]


def analyse_series(series: Loaded) -> Analysed:
    notes: list[str] = []
    return Analysed(*series.analyse(notes.append), notes)


def analyse_task(task: Named) -> tuple[str, Analysed | SeqmonError]:
    return task[0], attempt(analyse_series, task[1])


def analyse_fleet(arguments: Sequence[str], settings: Settings) -> Exit:
    count, loaded = load_series(arguments, settings, whole=True)
    documents, failures, remarks, clearest = [], [], Remarks(), list[tuple[str, Analysed]]()
    with (
        open_workers(build(WorkerOptions, settings), count // TESTS_A_PROCESS) as workers,
        progress_bar("series tested") as progress,
    ):
        for name, analysed in workers.map(analyse_task, loaded):
            if isinstance(analysed, SeqmonError):
                failures.append(analysed)
                documents.append({"series": name, "error": str(analysed)})
            else:
                documents.append({"series": name, **analysed.result.to_dict()})
                remarks.add(name, analysed.notes, analysed.result.warnings)
                clearest = heapq.nsmallest(MOST_SERIES, [*clearest, (name, analysed)], lambda it: it[1].result.pvalue)
            progress(len(documents), count)
    remarks.say()
    segmented = build(TestOptions, settings).segment
    emit_tests(build(OutputOptions, settings).format, documents, shares_level(settings), segmented)
    extras = Extras(None)
    if clearest and (plot := build(PlotOptions, settings).plot):
        from seqmon.output.plotting.test import draw_test

        with extras.drawing(plot):
            draw_test(plot, {name: (each.result, each.observed) for name, each in clearest}, count)
    if any(each.get("found") for each in documents):
        return Exit.ALARM
    return failure_code(failures, count) if failures else extras.exit_code([])
