"""--jobs and --scheduler for a single series."""

from dataclasses import dataclass
from typing import Any

from seqmon.calibration.bootstrap import Progress, limit_threads
from seqmon.errors import Warn
from seqmon.monitor.monitor import Monitor
from seqmon.monitor.saved import decode_monitor
from seqmon.options import WorkerOptions, build
from seqmon.retrospective.report import TestResult
from seqmon.transforms import Observed
from seqmon.watching.history import Loaded


@dataclass(frozen=True)
class _Delegated(Loaded):
    """A series that one of the cluster's workers fits or tests."""

    def _answer(self, function: Any, note: Warn) -> Any:
        from seqmon.fleet.workers import open_workers

        with open_workers(build(WorkerOptions, self.settings), 1) as cluster:
            (answer,) = cluster.map(function, [Loaded(**vars(self))])
        for message in answer.notes:
            note(message)
        return answer

    def fit(self, note: Warn, progress: Progress | None = None) -> Monitor:
        from seqmon.fleet.fitting import fit_history

        return decode_monitor(self._answer(fit_history, note).content, "the cluster's answer")

    def analyse(self, note: Warn) -> tuple[TestResult, Observed]:
        from seqmon.fleet.testing import analyse_series

        answer = self._answer(analyse_series, note)
        return answer.result, answer.observed


def on_workers(series: Loaded) -> Loaded:
    """The series, to be fitted or tested where its settings say."""
    options = build(WorkerOptions, series.settings)
    limit_threads(options.jobs)
    return _Delegated(**vars(series)) if options.scheduler else series
