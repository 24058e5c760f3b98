"""What the benchmarks share: a result, the cost of a process, and simulated returns."""

import statistics
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seqmon.models.registry import create_model
from seqmon.options import ModelOptions

SEQMON = str(Path(sys.executable).with_name("seqmon"))
# Runs the command and prints its cost. A child of the benchmark itself would start with the benchmark's peak memory.
MEASURE = """import os, subprocess, sys, time
began = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    """Worker processes included."""
    peak_mb: float
    """Of the largest process."""


def measure(command: Sequence[str], folder: Path) -> Cost:
    done = subprocess.run([sys.executable, "-c", MEASURE, *command], cwd=folder, capture_output=True, text=True)
    if done.returncode not in (0, 3):
        raise RuntimeError(f"{command[:2]} exited with {done.returncode}: {done.stderr[-2000:]}")
    return Cost(*map(float, done.stdout.split()))


def median_cost(costs: Sequence[Cost]) -> Cost:
    return Cost(*map(statistics.median, zip(*(vars(each).values() for each in costs), strict=True)))


@dataclass(frozen=True)
class Line:
    work: str
    seconds: float
    peer: str
    peer_seconds: float
    target: float | None = None
    """The most that seconds / peer_seconds may be."""

    def __str__(self) -> str:
        ratio = self.seconds / self.peer_seconds
        verdict = (
            "" if self.target is None else f"target {self.target:.3g}: {'met' if ratio <= self.target else 'MISSED'}"
        )
        ours, theirs = _duration(self.seconds), _duration(self.peer_seconds)
        return f"{self.work:<60} {ours:>8}  {self.peer:<27} {theirs:>8}  x{ratio:<8.3g} {verdict}"


def _duration(seconds: float) -> str:
    unit, size = next(each for each in (("s", 1), ("ms", 1e-3), ("us", 1e-6), ("ns", 0)) if seconds >= each[1])
    return f"{seconds / (size or 1e-9):.3g} {unit}"


def garch_series(rows: int, seed: int = 0) -> np.ndarray:
    return create_model(ModelOptions()).sample(np.array([0.05, 0.1, 0.85]), rows, np.random.default_rng(seed))[:, 0]
