"""Whole processes, beside the least that a Python process must do for the same job."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from measuring import SEQMON, Cost, Line, garch_series, measure, median_cost

import seqmon

PYTHON = [sys.executable, "-c"]
IMPORTS = [*PYTHON, "import typer, numpy, pyarrow.csv"]
ARCH = """import numpy, arch
prices = numpy.loadtxt("short.csv", delimiter=",", skiprows=1, usecols=1)
arch.arch_model(100 * numpy.diff(numpy.log(prices))).fit(disp="off")"""
STREAM = {
    "ticks.csv": "import pyarrow.csv\nfor batch in pyarrow.csv.open_csv('ticks.csv'): pass",
    "ticks.parquet": "import pyarrow.parquet as q\nfor batch in q.ParquetFile('ticks.parquet').iter_batches(): pass",
}
NUMBA = "import numba\n@numba.njit(cache=True)\ndef add(x): return x + 1\nadd(1.0)\n"


def _costs(folder: Path, *commands: list[str], repeats: int = 7) -> list[Cost]:
    """Medians. The commands take turns, after a round to warm the caches."""
    rounds = [[measure(command, folder) for command in commands] for _ in range(repeats + 1)]
    return [median_cost(each) for each in zip(*rounds[1:], strict=True)]


def _daily_lines(rows: int) -> list[str]:
    closes, dates = 100 * np.exp(np.cumsum(garch_series(rows)) / 100), np.busday_offset("2000-01-03", np.arange(rows))
    return ["Date,Close,Volume\n", *(f"{date},{close:.4f},1000\n" for date, close in zip(dates, closes, strict=True))]


def start_up(folder: Path) -> Iterator[Line]:
    lines = _daily_lines(5_100)
    (folder / "short.csv").write_text("".join(lines[:1001]))
    fit, arch = _costs(folder, [SEQMON, "fit", "short.csv"], [*PYTHON, ARCH], repeats=3)
    yield Line("default seqmon fit, 1,000 prices", fit.seconds, "importing arch and fitting", arch.seconds, 2)
    bare, helped, critval = _costs(folder, IMPORTS, [SEQMON, "--help"], [SEQMON, "critval", "--dim", "3"])
    yield Line("seqmon --help", helped.seconds, "the imports", bare.seconds, 1)
    yield Line("seqmon critval", critval.seconds, "the imports", bare.seconds, 1)

    measure([SEQMON, "fit", "short.csv", "-o", "daily.json"], folder)
    _never_alarm(folder / "daily.json")
    daily, runs, peers = [SEQMON, "watch", "daily.csv", "-m", "daily.json", "--state", "state.json", "--quiet"], [], []
    for rows in range(5_000, 5_010):
        (folder / "daily.csv").write_text("".join(lines[: rows + 1]))
        runs.append(measure(daily, folder))
        peers.append(measure(IMPORTS, folder))
    yield Line(
        "daily run, 5,000 rows, one new", median_cost(runs[1:]).seconds, "the imports", median_cost(peers).seconds, 2
    )


def first_use(folder: Path) -> Iterator[str]:
    (folder / "short.csv").write_text("".join(_daily_lines(1000)))
    cost = measure(["env", f"NUMBA_CACHE_DIR={folder / 'empty'}", SEQMON, "fit", "short.csv"], folder)
    yield f"default seqmon fit with an empty kernel cache: {cost.seconds:.0f} s"


def _never_alarm(path: Path) -> None:
    monitor = seqmon.load(path)
    monitor.calibration = replace(monitor.calibration, critical=(1e9,) * len(monitor.signals))
    monitor.save(path)


def _write_ticks(folder: Path, rows: int) -> None:
    """A time and a price, to four decimals, a second."""
    block = min(rows, 1_000_000)
    walk = np.cumsum(garch_series(block)) / 1e4
    prices = np.round(100 * np.exp(walk - np.linspace(0, walk[-1], block)), 4)
    schema = pa.schema([("time", pa.timestamp("s")), ("price", pa.float64())])
    with (
        pa.csv.CSVWriter(folder / "ticks.csv", schema) as text,
        pa.parquet.ParquetWriter(folder / "ticks.parquet", schema) as columnar,
    ):
        for first in range(0, rows, block):
            table = pa.table([1_600_000_000 + first + np.arange(block), prices], schema=schema)
            text.write_table(table)
            columnar.write_table(table)
    measure(
        [SEQMON, "fit", "ticks.csv", "--history", "2000", "--calibration", "asymptotic", "-o", "ticks.json"], folder
    )
    _never_alarm(folder / "ticks.json")


def _watch(name: str, *flags: str) -> list[str]:
    return [SEQMON, "watch", name, "-m", "ticks.json", *flags]


def large_files(folder: Path, rows: int = 10_000_000) -> Iterator[Line | str]:
    _write_ticks(folder, rows)
    (folder / "load_numba.py").write_text(NUMBA)
    (numba,) = _costs(folder, [sys.executable, "load_numba.py"], repeats=3)
    costs = {}
    for name, script in STREAM.items():
        costs[name], peer = _costs(folder, _watch(name, "--quiet"), [*PYTHON, script], repeats=3)
        budget = 2 * peer.seconds + numba.seconds
        yield Line(f"watch --quiet, {rows:,} rows, {name}", costs[name].seconds, "2 x pyarrow + numba", budget, 1)
        yield f"{name}: pyarrow {peer.seconds:.2f} s, numba {numba.seconds:.2f} s; peak {costs[name].peak_mb:.0f} MB"
    (piped,) = _costs(folder, ["sh", "-c", "cat ticks.csv | " + " ".join(_watch("-", "--quiet"))], repeats=2)
    yield Line("the CSV through a pipe", piped.seconds, "the file", costs["ticks.csv"].seconds, 2)
    for format in ("csv", "jsonl"):
        printing = measure(_watch("ticks.csv", "--format", format), folder).seconds / rows
        yield Line(f"printing every row as {format}, a row", printing, "500,000 a second", 2e-6, 1)
    terminal = [*PYTHON, "import pty, sys; pty.spawn(sys.argv[1:])", *_watch("ticks.csv")]
    yield Line(
        "the live table on a terminal",
        _costs(folder, terminal, repeats=2)[0].seconds,
        "--quiet",
        costs["ticks.csv"].seconds,
    )
    yield Line("answer to a lone piped line, 99th percentile", _latency(folder), "5 ms", 0.005, 1)


def _latency(folder: Path, lines: int = 300) -> float:
    command, waits = _watch("-", "--format", "jsonl"), []
    with subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        for number in range(lines + 1):
            began = time.perf_counter()
            os.write(
                process.stdin.fileno(), f"2025-01-01 {number // 60:02}:{number % 60:02}:00,100.{number}\n".encode()
            )
            process.stdout.readline()
            waits.append(time.perf_counter() - began)
            time.sleep(0.003)
        process.communicate()
    return statistics.quantiles(waits[1:], n=100)[-1]


def huge_files(folder: Path, rows: int = 100_000_000) -> Iterator[str]:
    """Needs about 4 GB of disk."""
    _write_ticks(folder, rows)
    for name in STREAM:
        cost = measure(_watch(name, "--quiet"), folder)
        yield f"watch --quiet, {rows:,} rows, {name}: {cost.seconds:.1f} s, {cost.peak_mb:.0f} MB"
