"""A portfolio's daily update against pyarrow reading the same files, and fitting on one worker and on two.

python benchmarks/portfolio.py [--series 1000] [--rows 2500]
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

SEQMON = str(Path(sys.executable).with_name("seqmon"))
HEADER = "Date,Open,High,Low,Close,Volume\n"
READ_WITH_PYARROW = "import sys, pyarrow.csv\nfor path in sys.argv[1:]: pyarrow.csv.read_csv(path)"
# The boundary's origin does not affect an update. So low a level keeps every series in the watch.
FIT = ["--calibration", "asymptotic", "--level", "1e-6", "--quiet"]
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


def _median(costs: Sequence[Cost]) -> Cost:
    return Cost(*map(statistics.median, zip(*(vars(each).values() for each in costs), strict=True)))


class Market:
    """Daily OHLCV rows with GARCH(1,1) closes, as a file for each series or as one long file."""

    def __init__(self, folder: Path, series: int, days: int, long: bool) -> None:
        rng = np.random.default_rng(0)
        returns, variance = rng.standard_normal((days, series)), np.ones(series)
        for today in returns:
            today *= np.sqrt(variance)
            variance = 0.05 + 0.1 * today**2 + 0.85 * variance
        self.closes = 100 * np.exp(np.cumsum(returns, axis=0) / 100)
        self.volumes = rng.integers(10**5, 10**8, returns.shape)
        self.dates = np.busday_offset("1970-01-01", np.arange(days)).astype(str).tolist()
        self.folder, self.long, self.written = folder, long, 0
        self.names = [f"S{number:05}" for number in range(series)]
        self.files = ["long.csv"] if long else [f"{name}.csv" for name in self.names]
        self.arguments = [*self.files, "--by", "Symbol"] if long else self.files
        for name in self.files:
            (folder / name).write_text("Symbol," * long + HEADER)

    def _line(self, day: int, series: int) -> str:
        close, volume = self.closes.item(day, series), self.volumes.item(day, series)
        return f"{self.dates[day]},{0.998 * close:.4f},{1.01 * close:.4f},{0.99 * close:.4f},{close:.4f},{volume}\n"

    def append(self, count: int) -> None:
        days = range(self.written, self.written + count)
        self.written += count
        for number, name in enumerate(self.files):
            with open(self.folder / name, "a") as file:
                if self.long:
                    file.writelines(
                        f"{each},{self._line(day, at)}" for day in days for at, each in enumerate(self.names)
                    )
                else:
                    file.writelines(self._line(day, number) for day in days)


def daily_update(series: int = 1_000, rows: int = 2_500, long: bool = False, days: int = 5) -> dict:
    """Median costs over `days` runs, each after one new row a series. All but the last 250 rows are history.

    `ratio` is the update's time beyond start-up over pyarrow's beyond its own; `process_ratio` includes both.
    Start-up is the same command on an input with one series.
    """
    with tempfile.TemporaryDirectory() as whole, tempfile.TemporaryDirectory() as single:
        update, read = _days(Market(Path(whole), series, rows + days, long), rows, days)
        update_start, read_start = _days(Market(Path(single), 1, rows + days, long), rows, days)
        store_mb = os.path.getsize(Path(whole, "state.db")) / 2**20
    costs = {"update": update, "pyarrow": read, "update_start": update_start, "pyarrow_start": read_start}
    return {name: asdict(cost) for name, cost in costs.items()} | {
        "ratio": (update.seconds - update_start.seconds) / (read.seconds - read_start.seconds),
        "process_ratio": update.seconds / read.seconds,
        "state_store_mb": store_mb,
    }


def _days(market: Market, rows: int, days: int) -> tuple[Cost, Cost]:
    folder, updates, reads = market.folder, [], []
    watch = [SEQMON, "watch", *market.arguments, "-m", "monitors.db", "--state", "state.db", "--quiet"]
    market.append(rows)
    measure([SEQMON, "fit", *market.arguments, "--history", str(rows - 250), *FIT, "-o", "monitors.db"], folder)
    measure(watch, folder)
    for _ in range(days):
        market.append(1)
        updates.append(measure(watch, folder))
        reads.append(measure([sys.executable, "-c", READ_WITH_PYARROW, *market.files], folder))
    return _median(updates), _median(reads)


def fit_scaling(series: int = 24, rows: int = 2_500) -> dict:
    """`fit` with its default, simulated boundary, on one worker and on two."""
    with tempfile.TemporaryDirectory() as name:
        market = Market(Path(name), series, rows, long=False)
        market.append(rows)
        # Fills the kernel cache, if it is empty.
        measure([SEQMON, "fit", market.files[0], "--quiet"], market.folder)
        one, two = (measure([SEQMON, "fit", *market.files, "--quiet", "--jobs", jobs], market.folder) for jobs in "12")
    return {"series": series, "one": asdict(one), "two": asdict(two), "speed_up": one.seconds / two.seconds}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=1_000)
    parser.add_argument("--rows", type=int, default=2_500)
    parser.add_argument("--fits", type=int, default=24, help="series in the comparison of one worker and two")
    given = parser.parse_args()
    results = {
        "files": daily_update(given.series, given.rows),
        "long_file": daily_update(given.series, given.rows, long=True),
        "fit": fit_scaling(given.fits, given.rows),
    }
    print(json.dumps(results, indent=2))
