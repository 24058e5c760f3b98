"""seqmon beside its peers, in one run. Name some parts to run only those."""

import inspect
import os
import sys
import tempfile
from pathlib import Path

# As the seqmon command does; and bytecode is part of a warm start.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import in_memory
import portfolio
import processes

PARTS = [
    in_memory.fits,
    in_memory.optimum_quality,
    in_memory.monitoring,
    in_memory.kernels,
    processes.start_up,
    processes.first_use,
    processes.large_files,
    processes.huge_files,
    portfolio.portfolio,
]


def main(names: list[str]) -> None:
    parts = {part.__name__: part for part in PARTS}
    if set(names) - set(parts):
        sys.exit(f"the parts are {', '.join(parts)}")
    for name in names or parts:
        with tempfile.TemporaryDirectory() as folder:
            arguments = [Path(folder)] if "folder" in inspect.signature(parts[name]).parameters else []
            for line in parts[name](*arguments):
                print(line, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
