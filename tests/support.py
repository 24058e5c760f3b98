"""Helpers shared by the tests."""

import json
import math
import subprocess
import sys
from pathlib import Path

import pytest

from seqmon.numerics import kernels

ROOT = Path(__file__).resolve().parent.parent
SHARED_DATA = ROOT.parent / "shared" / "data"
SEQMON = str(Path(sys.executable).with_name("seqmon"))


def shared(name):
    """A file of real data that is not ours to ship; the test skips where it is absent."""
    path = SHARED_DATA / name
    if not path.exists():
        pytest.skip(f"real data not present: ../shared/data/{name}")
    return path


def seqmon(*arguments, stdin="", **options):
    """Run the installed command. No run may end in a traceback."""
    done = subprocess.run(
        [SEQMON, *map(str, arguments)], input=stdin, capture_output=True, text=True, timeout=300, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def use_plain_kernels(monkeypatch):
    """Run kernels uncompiled, as a new process does, whatever other tests have compiled."""
    monkeypatch.setattr(kernels, "_always_compile", False)
    monkeypatch.setattr(kernels, "_ready", set())
    monkeypatch.setattr(kernels, "PLAIN_ROWS", math.inf)
    monkeypatch.setattr(kernels, "COMPILING_SECONDS", math.inf)
