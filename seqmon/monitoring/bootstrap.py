"""Simulating the whole procedure under no change: estimate, train, monitor."""

import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from seqmon.arrays import Floats
from seqmon.errors import DataError, FitError
from seqmon.kernels import expect_heavy_work
from seqmon.models.base import Model, Sampler
from seqmon.monitoring.detector import boundary_shape
from seqmon.monitoring.signals import monitored_model, train
from seqmon.options import MonitorOptions

Progress = Callable[[int, int], None]
"""Told how many of how many steps are done."""

# Runs that share a random stream. Fixed, so that results do not depend on the number of threads.
BATCH = 10
# Quicker runs are mostly interpreter time, and threads would only queue for its lock.
THREADED_RUN_SECONDS = 0.0015

_threads: int | None = None


def limit_threads(count: int | None) -> None:
    """Worker processes, which have a core each, set this to 1. None means every core."""
    global _threads
    _threads = count


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Replication:
    model: Model
    theta: Floats
    sampler: Sampler
    names: Sequence[str]
    n: int
    rows: int
    options: MonitorOptions

    def _refit(self, series: Floats, start: Floats) -> tuple[Floats, Floats, Floats]:
        """The series in its history's own standard units, and the estimate in those and in the given units."""
        self.model.check_history(series[: self.n])
        units = self.model.units(series[: self.n])
        data = units.standardise(series)
        estimate = self.model.estimate(data[: self.n], self.model.in_units(start, units.inverse))
        if not estimate.converged:
            raise FitError("no optimum")
        return data, estimate.theta, self.model.in_units(estimate.theta, units)

    def _truth(self, rng: np.random.Generator) -> Floats:
        if type(self.model).plausible_theta is Model.plausible_theta:
            return self.theta
        refitted = self._refit(self.sampler(self.theta, self.n, rng), self.theta)[2]
        return self.model.plausible_theta(self.theta, refitted)

    def peaks(self, runs: int, rng: np.random.Generator) -> Floats:
        """Each signal's highest detector against a unit boundary, a row a run; NaN where the fit failed."""
        peaks = np.full((runs, len(self.names)), np.nan)
        shape = boundary_shape(self.options.gamma, self.n, 0, self.rows)
        watched = monitored_model(self.model, self.options)
        for run in range(runs):
            try:
                truth = self._truth(rng)
                series = self.sampler(truth, self.n + self.rows, rng)
                data, theta, given_theta = self._refit(series, truth)
            except (FitError, DataError, np.linalg.LinAlgError):
                continue
            if self.model.options.scale == "none":
                data, theta = series, given_theta
            for index, name in enumerate(self.names):
                path = train(watched, name, theta, data[: self.n], self.options).advance(data[self.n :], self.n, 0)
                peaks[run, index] = (path / shape if self.options.gamma else path).max()
        return peaks


def simulate_peaks(replication: Replication, replicates: int, progress: Progress | None) -> Floats:
    """`Replication.peaks` for that many runs, seeded by the options."""
    expect_heavy_work()
    firsts = range(0, replicates, BATCH)

    def batch(first: int) -> Floats:
        with np.errstate(all="ignore"):
            rng = np.random.default_rng([replication.options.seed, first])
            return replication.peaks(min(BATCH, replicates - first), rng)

    # The first batch loads the kernels, and the second shows what a run costs.
    batches = [batch(firsts[0])]
    began = time.thread_time()
    batches.append(batch(firsts[1]))
    threads = (_threads or available_cores()) if time.thread_time() - began > BATCH * THREADED_RUN_SECONDS else 1
    pool = ThreadPoolExecutor(threads)
    try:
        for peaks in (pool.map if threads > 1 else map)(batch, firsts[2:]):
            batches.append(peaks)
            if progress:
                progress(min(len(batches) * BATCH, replicates), replicates)
    finally:
        pool.shutdown(cancel_futures=True)
    return np.vstack(batches)
