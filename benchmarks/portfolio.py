"""A portfolio's daily update against pyarrow reading the same files, and fitting on one worker and on two."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measuring import SEQMON, Cost, Line, measure, median_cost

HEADER = "Date,Open,High,Low,Close,Volume\n"
READ_WITH_PYARROW = "import sys, pyarrow.csv\nfor path in sys.argv[1:]: pyarrow.csv.read_csv(path)"
# The boundary's origin does not affect an update. So low a level keeps every series in the watch.
FIT = ["--calibration", "asymptotic", "--level", "1e-6", "--quiet"]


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
    return median_cost(updates), median_cost(reads)


def _daily_update(series: int, rows: int, long: bool, days: int = 3) -> Iterator[Line | str]:
    """After one new row a series. Start-up is the same command on an input with one series."""
    with tempfile.TemporaryDirectory() as whole, tempfile.TemporaryDirectory() as single:
        update, read = _days(Market(Path(whole), series, rows + days, long), rows, days)
        start, _ = _days(Market(Path(single), 1, rows + days, long), rows, days)
        store_mb = Path(whole, "state.db").stat().st_size / 2**20
    work = f"daily update, {series:,} series of {rows:,} rows, {'one long file' if long else 'a file each'}"
    yield Line(work, update.seconds, "3 x pyarrow + start-up", 3 * read.seconds + start.seconds, 1)
    yield (
        f"pyarrow {read.seconds:.2f} s, start-up {start.seconds:.2f} s; {update.cpu_seconds:.1f} CPU-s, "
        f"largest process {update.peak_mb:.0f} MB, state store {store_mb:.0f} MB"
    )


def portfolio(folder: Path, series: int = 1_000, rows: int = 2_500, fits: int = 24) -> Iterator[Line | str]:
    for long in (False, True):
        yield from _daily_update(series, rows, long)
    market = Market(folder, fits, rows, long=False)
    market.append(rows)
    measure([SEQMON, "fit", market.files[0], "--quiet"], folder)
    one, two = (measure([SEQMON, "fit", *market.files, "--quiet", "--jobs", jobs], folder) for jobs in "12")
    yield Line(f"default fit of {fits} series on two workers", two.seconds, "one worker", one.seconds)
