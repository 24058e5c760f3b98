import re
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support import SEQMON

from seqmon.cli import main
from seqmon.output import messages


@pytest.fixture
def run(capfd, monkeypatch, tmp_path):
    """The command in this process, in a scratch folder: a new process would spend a second on loading numba."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(main, "announce_compilation", lambda _: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["seqmon", *map(str, arguments)])
        capfd.readouterr()
        with pytest.raises(SystemExit) as ended:
            main.main()
        stdout, stderr = capfd.readouterr()
        return SimpleNamespace(returncode=ended.value.code, stdout=stdout, stderr=stderr)

    yield run
    messages.show_notes(True)


class Market:
    """Three daily series of 400 rows, in every form of input. The mean of `shifted` rises after row 250."""

    names = ("calm", "shifted", "steady")
    files = tuple(f"{name}.csv" for name in names)
    fit = ("--model", "normal", "--history", 200, "--calibration", "asymptotic", "--level", 0.001, "--jobs", 1)

    def __init__(self, folder):
        self.folder = folder
        self.dates = (np.datetime64("2020-01-01") + np.arange(400)).astype(str)
        self.values = dict(zip(self.names, np.random.default_rng(1).normal(size=(3, 400)).round(4), strict=True))
        self.values["shifted"][250:] += 2
        self.write()

    def long_rows(self, days, names=names):
        return "".join(f"{self.dates[day]},{name},{self.values[name][day]}\n" for day in days for name in names)

    def rows(self, days, *names):
        return "".join(f"{self.dates[day]},{','.join(str(self.values[name][day]) for name in names)}\n" for day in days)

    def write(self, days=400):
        texts = {f"{name}.csv": "date,value\n" + self.rows(range(days), name) for name in self.names}
        texts["long.csv"] = "date,name,value\n" + self.long_rows(range(days))
        texts["wide.csv"] = f"date,{','.join(self.names)}\n" + self.rows(range(days), *self.names)
        texts["all.toml"] = "".join(f'[monitors.{name}]\nfile = "{name}.csv"\n' for name in self.names)
        for name, text in texts.items():
            (self.folder / name).write_text(text)


@pytest.fixture
def market(tmp_path):
    return Market(tmp_path)


@pytest.fixture(params=["files", "long", "wide", "toml"])
def inputs(request):
    return {
        "files": Market.files,
        "long": ("long.csv", "--by", "name"),
        "wide": ("wide.csv", "--each-column"),
        "toml": ("all.toml",),
    }[request.param]


@pytest.fixture
def start(tmp_path):
    """Starts the installed command, with its output in the files `out` and `err`."""
    started = []

    def start(*arguments):
        with open(tmp_path / "out", "a") as out, open(tmp_path / "err", "a") as err:
            command = [SEQMON, *map(str, arguments)]
            started.append(
                subprocess.Popen(command, cwd=tmp_path, stdin=subprocess.PIPE, stdout=out, stderr=err, text=True)
            )
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture(scope="session")
def await_text():
    def await_text(path, text):
        deadline = time.monotonic() + 120
        while not (Path(path).exists() and re.search(text, Path(path).read_text())):
            assert time.monotonic() < deadline, f"{path} never had {text!r}"
            time.sleep(0.02)

    return await_text
