"""`test` for many series."""

from collections.abc import Sequence
from typing import Any

from seqmon.errors import Exit, SeqmonError
from seqmon.fleet.members import false_alarm_sentence, load_series
from seqmon.fleet.workers import open_workers
from seqmon.options import OutputOptions, PlotOptions, Settings, WorkerOptions, build
from seqmon.output import messages
from seqmon.output.fleet_report import emit_fleet, test_table
from seqmon.output.listener import about
from seqmon.output.plotting import MOST_SERIES
from seqmon.output.progress import progress_bar
from seqmon.output.test_report import CSV_HEADER, csv_rows
from seqmon.retrospective.report import TestResult
from seqmon.transforms import Observed
from seqmon.watching.extras import Extras
from seqmon.watching.history import Loaded

TESTS_A_PROCESS = 100

Drawable = tuple[TestResult, Observed]


def analyse_task(task: tuple[str, Loaded | SeqmonError]) -> tuple[dict[str, Any], Drawable | None]:
    name, series = task
    try:
        if isinstance(series, SeqmonError):
            raise series
        result, observed = series.analyse(note=lambda _: None)
        return {"series": name, **result.to_dict()}, (result, observed) if series.settings.get("plot") else None
    except SeqmonError as error:
        return {"series": name, "error": str(error)}, None


def analyse_fleet(arguments: Sequence[str], settings: Settings) -> Exit:
    count, loaded = load_series(arguments, settings, whole=True)
    documents, drawn = [], dict[str, Drawable]()
    with (
        open_workers(build(WorkerOptions, settings), count // TESTS_A_PROCESS) as workers,
        progress_bar("series tested") as progress,
    ):
        for document, drawable in workers.map(analyse_task, loaded):
            documents.append(document)
            progress(len(documents), count)
            for warning in document.get("warnings", ()):
                messages.warning(about(document["series"], warning))
            if drawable:
                drawn[document["series"]] = drawable
                drawn = dict(sorted(drawn.items(), key=lambda each: each[1][0].pvalue)[:MOST_SERIES])
    tests = [each for each in documents if "error" not in each]
    rows = [["series", *CSV_HEADER], *([each["series"], *row] for each in tests for row in csv_rows(each, False)[1:])]
    levels = [each["level"] for each in tests]
    format, sentence = build(OutputOptions, settings).format, false_alarm_sentence(levels, settings, "false findings")
    emit_fleet(format, documents, sum(levels), rows, test_table(documents), sentence)
    extras = Extras(None)
    if drawn and (plot := build(PlotOptions, settings).plot):
        from seqmon.output.plotting.test import draw_test

        with extras.drawing(plot):
            draw_test(plot, drawn)
    if any(each["found"] for each in tests):
        return Exit.ALARM
    return extras.exit_code([]) if len(tests) == count else Exit.FAILED
