"""Fits and monitoring within one warm process, beside the peers."""

import shutil
import statistics
import subprocess
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from arch import arch_model
from measuring import Line, garch_series
from scipy import optimize

import seqmon
from seqmon.detectors.page import PageDetector
from seqmon.models.fitting import fit_model
from seqmon.models.garch import loss
from seqmon.models.registry import create_model
from seqmon.numerics.kernels import compiled
from seqmon.options import ModelOptions

warnings.simplefilter("ignore")

STRUCCHANGE = """suppressMessages(library(strucchange)); set.seed(1); d <- data.frame(y = rnorm(1001000))
m <- mefp(y ~ 1, type = "OLS-CUSUM", data = d[1:1000, , drop = FALSE], alpha = 0.001)
cat(min(replicate(3, system.time(monitor(m, data = d, verbose = FALSE))[["elapsed"]])))"""


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The median, after one run to warm up."""
    times = []
    for _ in range(repeats + 1):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times[1:])


def _each(work: Callable[[np.ndarray], object], samples: list[np.ndarray]) -> float:
    return seconds(lambda: [work(sample) for sample in samples], 3) / len(samples)


def fits() -> Iterator[Line]:
    samples = [garch_series(1000, seed) for seed in range(20)]
    peer = _each(lambda values: arch_model(values, mean="Zero").fit(disp="off"), samples)
    garch, sv = create_model(ModelOptions()), create_model(ModelOptions("sv"))
    bare = _each(lambda values: fit_model(garch, values[:, None]), samples)
    yield Line("robust GARCH(1,1) estimate, 1,000 rows", bare, "arch", peer, 1 / 15)
    whole = _each(lambda values: seqmon.fit(values, calibration="asymptotic"), samples)
    yield Line("the same through seqmon.fit, with signals and history test", whole, "arch", peer)
    latent = [sv.sample(np.array([0.6, 1.0, 0.0]), 1000, np.random.default_rng(seed)) for seed in range(10)]
    yield Line("SV(1) estimate, 1,000 rows", _each(lambda data: fit_model(sv, data), latent), "arch GARCH", peer, 5)
    yield Line("SV(1) default calibration", seconds(lambda: seqmon.fit(latent[0], "sv"), 1), "the limit", 30, 1)
    for rows in (10_000, 100_000):
        data = garch_series(rows)[:, None]
        yield Line(
            f"GARCH estimate, {rows:,} rows", seconds(lambda data=data: fit_model(garch, data)), "1,000 rows", bare
        )


def optimum_quality(series: int = 500) -> Iterator[str]:
    """Series of varied length, persistence, tails and outliers, against L-BFGS-B from twelve starts."""
    starts = [(1 - a - b, a, b) for a in (0.02, 0.1, 0.3) for b in (0.0, 0.4, 0.65)]
    starts += [(0.05, 0.05, 0.9), (0.01, 0.02, 0.97), (0.02, 0.12, 0.86)]
    worse = 0
    for seed in range(series):
        rng = np.random.default_rng(seed)
        model = create_model(ModelOptions(alpha=rng.choice([0, 0.1, 0.2, 0.5])))
        reaction = rng.uniform(0, 0.3)
        theta = np.array([0.1, reaction, (0.995 - reaction) * rng.uniform() ** 0.4])
        freedom = rng.choice([5, 10, 1000])
        data = model.sample(
            theta,
            rng.choice([250, 500, 1000, 2000]),
            rng,
            lambda r, n, df=freedom: r.standard_t(df, n) * (1 - 2 / df) ** 0.5,
        )
        data += 5 * data.std() * np.sign(data) * (rng.random(data.shape) < rng.choice([0, 0, 0.01, 0.03]))
        data = model.units(data).standardise(data)
        problem = model.problem(data)

        def objective(point: np.ndarray, problem: loss.Problem = problem) -> tuple[float, np.ndarray]:
            gradient = np.zeros(3)
            return compiled(loss.objective)(point, problem, gradient, np.zeros((3, 3))), gradient

        bounds, tight = list(zip(*model.bounds, strict=True)), {"ftol": 1e-14, "gtol": 1e-9}
        best = min(optimize.minimize(objective, each, jac=True, bounds=bounds, options=tight).fun for each in starts)
        worse += objective(model.estimate(data).theta)[0] > best + 1e-8
    yield f"GARCH loss worse than multi-start scipy's by over 1e-8: {worse} of {series} series (target: at most 1%)"


def _endless(history: np.ndarray) -> seqmon.Monitor:
    """The default signals, with a boundary that is never reached."""
    monitor = seqmon.fit(history, calibration="asymptotic")
    monitor.calibration = replace(monitor.calibration, critical=(1e9,) * len(monitor.signals))
    return monitor


def monitoring(rows: int = 2_000_000) -> Iterator[Line]:
    from changepoint_online import Focus, Gaussian
    from river import drift

    values = garch_series(rows)
    monitor = _endless(values[:1000])
    ours = seconds(lambda: monitor.run(values)) / rows

    def each_row(update: Callable[[float], object], count: int) -> float:
        some = values[:count].tolist()

        def feed() -> None:
            for value in some:
                update(value)

        return seconds(feed, 3) / count

    work = "GARCH monitoring, default signals, a row"
    yield Line(work, ours, "river ADWIN", each_row(drift.ADWIN().update, 500_000), 1 / 4)
    yield Line(work, ours, "river Page-Hinkley", each_row(drift.PageHinkley().update, 200_000))
    yield Line(work, ours, "changepoint-online Focus", each_row(Focus(Gaussian()).update, 10_000))
    if shutil.which("Rscript"):
        done = subprocess.run(["Rscript", "-e", STRUCCHANGE], capture_output=True, text=True)
        if done.returncode == 0:
            yield Line(work, ours, "R strucchange", float(done.stdout) / 1e6)
    yield Line("Monitor.update, one row a call", each_row(monitor.update, 2_000), "a row of run", ours)


def kernels(rows: int = 4096) -> Iterator[Line]:
    """Each kernel against what it cannot avoid, measured in the same run on data in the cache."""
    model, data = create_model(ModelOptions()), garch_series(rows)[:, None]
    theta, positive, room = model.example_theta(), np.abs(data[:, 0]) + 1, np.empty(rows)
    state, problem, slopes = model.initial_state(theta, data), model.problem(data), (np.zeros(3), np.zeros((3, 3)))

    def per_row(work: Callable[[], object]) -> float:
        return seconds(lambda: [work() for _ in range(100)]) / (100 * rows)

    chain = per_row(lambda: compiled(loss._filter_backwards)(room, np.array([0.0])))
    elementary = per_row(lambda: (np.log(positive, out=room), np.exp(positive, out=room), np.exp(positive, out=room)))
    objective = per_row(lambda: compiled(loss.objective)(theta, problem, *slopes))
    yield Line("GARCH loss, gradient and Hessian, a row", objective, "3 recursions, log, 2 exp", 3 * chain + elementary)
    yield Line(
        "GARCH scores, a row",
        per_row(lambda: model.scores(theta, data, state)),
        "2 recursions, log, 2 exp",
        2 * chain + elementary,
    )
    psi, detector = (
        model.scores(theta, data, state),
        PageDetector(np.zeros(3), np.ones((3, 3)), np.zeros((3, 3))),
    )
    yield Line(
        "Page detector, 3 components, a row", per_row(lambda: detector.advance(psi, 1000, 0)), "3 recursions", 3 * chain
    )
