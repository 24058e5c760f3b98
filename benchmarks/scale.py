"""A standing watch over one long table of many series, on a Dask cluster of this machine.

Usage: scale.py [SERIES [ROWS]]. It needs the cluster extra.
"""

import sys
import tempfile
from pathlib import Path

from distributed import LocalCluster
from measuring import SEQMON, Cost, measure
from portfolios import Market


def _show(work: str, cost: Cost) -> None:
    print(f"| {work} | {cost.seconds:.0f} s | {cost.cpu_seconds:.0f} s | {cost.peak_bytes / 1e6:.0f} MB |", flush=True)


def main(series: int = 10_000, rows: int = 750) -> None:
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        market = Market(folder, series, rows + 2, long=True)
        watch = [SEQMON, "watch", *market.arguments, "--state", "state.db", "--quiet"]
        print("| Work | Time | Processor time of the command | Its peak memory |\n|---|---|---|---|")
        for work, added in (("The first run on Dask", rows), ("A daily update on Dask", 1)):
            market.append(added)
            _show(work, measure([*watch, "--scheduler", cluster.scheduler_address], folder))
        market.append(1)
        _show("A daily update in local processes", measure(watch, folder))
        _show("`status --report`", measure([SEQMON, "status", "state.db", "--report", "status.html"], folder))
        for each in ("long.csv", "state.db", "status.html"):
            print(f"{each}: {(folder / each).stat().st_size / 1e6:.0f} MB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
