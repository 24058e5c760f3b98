"""What the benchmarks share: a row of the table, the cost of a call or of a process, and simulated prices."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seqmon.models.registry import create_model
from seqmon.options import ModelOptions

SEQMON = str(Path(sys.executable).with_name("seqmon"))
PYTHON = [sys.executable, "-c"]
# On a busy machine, the processor's time is steadier than the clock's.
BY_CPU_TIME = "--cpu-time" in sys.argv

# Runs the command and prints its cost. A child of the benchmark itself would start with the benchmark's peak memory.
MEASURE = """import os, subprocess, sys, time
began = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
counts = open("/proc/self/io").read().split() if os.path.exists("/proc/self/io") else ["write_bytes:", "nan"]
written = counts[counts.index("write_bytes:") + 1]
peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, peak, written)
sys.exit(os.waitstatus_to_exitcode(status))
"""

SECONDS = (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9))
BYTES = (("GB", 2**30), ("MB", 2**20), ("kB", 2**10), ("bytes", 1))


@dataclass(frozen=True)
class Cost:
    wall_seconds: float
    cpu_seconds: float
    """Worker processes included."""
    peak_bytes: float
    """Of the largest process."""
    written_bytes: float
    """To a disk; known on Linux only."""

    @property
    def seconds(self) -> float:
        return self.cpu_seconds if BY_CPU_TIME else self.wall_seconds


def measure(command: Sequence[str], folder: Path) -> Cost:
    done = subprocess.run([*PYTHON, MEASURE, *command], cwd=folder, capture_output=True, text=True)
    if done.returncode not in (0, 3):
        raise RuntimeError(f"{command[:3]} exited with {done.returncode}: {done.stderr[-2000:]}")
    return Cost(*map(float, done.stdout.split()))


def median_cost(costs: Sequence[Cost]) -> Cost:
    return Cost(*map(statistics.median, zip(*(vars(each).values() for each in costs), strict=True)))


def costs_in_turn(folder: Path, *commands: Sequence[str], repeats: int) -> list[Cost]:
    """Medians. The commands take turns, after a round to warm the caches."""
    rounds = [[measure(command, folder) for command in commands] for _ in range(repeats + 1)]
    return [median_cost(each) for each in zip(*rounds[1:], strict=True)]


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The median, after one run to warm up."""
    clock = time.process_time if BY_CPU_TIME else time.perf_counter
    times = []
    for _ in range(repeats + 1):
        began = clock()
        work()
        times.append(clock() - began)
    return statistics.median(times[1:])


@dataclass(frozen=True)
class Row:
    work: str
    amount: float
    peer: str
    peer_amount: float
    limit: float | None = None
    """The most that the ratio should be."""
    units: tuple[tuple[str, float], ...] = SECONDS

    @property
    def ratio(self) -> float:
        return self.amount / self.peer_amount

    def _text(self, amount: float) -> str:
        unit, size = next((each for each in self.units if amount >= each[1]), self.units[-1])
        return f"{_rounded(amount / size, 3)} {unit}"

    def __str__(self) -> str:
        cells = [self.work, self._text(self.amount), self.peer, self._text(self.peer_amount), _rounded(self.ratio, 2)]
        return f"| {' | '.join(cells)} |"


def _rounded(number: float, digits: int) -> str:
    return np.format_float_positional(number, digits, fractional=False, trim="-")


def garch_series(rows: int, seed: int = 0) -> np.ndarray:
    return create_model(ModelOptions()).sample(np.array([0.05, 0.1, 0.85]), rows, np.random.default_rng(seed))[:, 0]


def price_lines(returns: np.ndarray) -> list[str]:
    """A header, and a close for each business day from 1950."""
    closes = 100 * np.exp(np.cumsum(returns) / 100)
    dates = np.busday_offset("1950-01-03", np.arange(len(closes)))
    return ["Date,Close,Volume\n", *(f"{date},{close:.6g},1000\n" for date, close in zip(dates, closes, strict=True))]
