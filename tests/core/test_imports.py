"""What may import what. The layers in pyproject.toml cover the packages; this covers every module."""

import graphlib
import re
import subprocess
import sys
from collections import Counter

import grimp
import numpy as np
from support import ROOT


def test_no_import_goes_round_in_a_circle():
    """Imports inside functions and those for type checking count too."""
    graph = grimp.build_graph("seqmon", cache_dir=None)
    # Every module is imported through the top package, which loads its public names only on first use.
    imports = {module: graph.find_modules_directly_imported_by(module) - {"seqmon"} for module in graph.modules}
    order = list(graphlib.TopologicalSorter(imports).static_order())
    assert order.index("seqmon.errors") < order.index("seqmon.cli.main")


def test_no_two_classes_share_a_name():
    sources = [path.read_text() for path in (ROOT / "seqmon").rglob("*.py")]
    names = Counter(name for source in sources for name in re.findall(r"^class (\w+)", source, re.M))
    assert [name for name, count in names.items() if count > 1] == []


def slow_imports(*arguments):
    """The exit code of a command, and the slow libraries that it loaded."""
    command = [sys.executable, "-X", "importtime", "-m", "seqmon", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    return done.returncode, imported & {"numba", "pandas", "scipy"}


def test_neither_a_first_watch_nor_an_alarm_waits_for_a_slow_library(sp500_csv, tmp_path):
    lines = sp500_csv.read_text().splitlines(keepends=True)
    crash = int(np.argmax([line.startswith("2008-10-20") for line in lines]))
    prices = tmp_path / "prices.csv"
    watch = ["watch", prices, "--state", tmp_path / "state.json", "--quiet"]
    prices.write_text("".join([lines[0], *lines[crash - 1400 : crash - 700]]))
    assert slow_imports(*watch) == (0, set())
    prices.write_text("".join([lines[0], *lines[crash - 1400 : crash]]))
    assert slow_imports(*watch) == (3, set())
