"""The crontab line and the systemd unit of the manual, and the example scripts."""

import json
import os
import re
import shlex
import subprocess
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT, SEQMON

MANUAL = (ROOT / "docs" / "cron.md").read_text()


@pytest.mark.parametrize("scheduler", ["cron", "systemd"])
def test_the_recipe_is_silent_until_the_alarm_and_notifies_once(scheduler):
    returns = np.random.default_rng(0).standard_normal(540) * np.where(np.arange(540) < 530, 1, 4)
    days = pd.date_range(end=date.today() + timedelta(20), periods=540, name="date")
    prices = pd.Series(100 * np.exp(returns.cumsum() / 100), days, name="close")
    Path("notify.sh").write_text("#!/bin/sh\nenv >> notified\n")
    os.chmod("notify.sh", 0o755)
    manual = MANUAL.replace("/opt/seqmon/bin/seqmon", shlex.quote(SEQMON))
    if scheduler == "cron":
        (line,) = re.findall(r"^\d+ \d+ \S+ \S+ \S+ (.*)", manual, re.MULTILINE)
        command = ["/bin/sh", "-c", line.replace("/srv/prices", shlex.quote(os.getcwd()))]
    else:
        command = shlex.split(*re.findall("^ExecStart=(.*)", manual, re.MULTILINE))
    kept = {
        name: os.environ[name]
        for name in ("HOME", "PYTHONPATH", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR")
        if name in os.environ
    }
    runs = []
    for stop in (505, 520, None, None):
        prices[:stop].to_csv("prices.csv")
        runs.append(subprocess.run(command, env={"PATH": "/usr/bin:/bin", **kept}, capture_output=True, text=True))
    assert [each.returncode for each in runs] == [4, 0, 3, 0]
    assert [each.stdout[:13] + each.stderr for each in runs[1:]] == ["", "prices: ALARM", ""]
    given = re.findall(r"^SEQMON_\w+", Path("notified").read_text(), re.MULTILINE)
    assert len(given) == len(set(given)) and set(re.findall(r"SEQMON_\w+", MANUAL)) <= set(given)


def example(name, *arguments):
    environment = os.environ | {"PATH": os.path.dirname(SEQMON) + os.pathsep + os.environ["PATH"]}
    return subprocess.run([ROOT / "examples" / name, *arguments], env=environment, capture_output=True, text=True)


def test_the_pipeline_example_finds_its_planted_change():
    done = example("pipeline.sh")
    alarm = json.loads(done.stdout.splitlines()[-1])
    assert done.returncode == 3 and 500 + alarm["k"] > 800 and alarm["summary"].startswith("volatility rose")


def test_the_cron_example_takes_a_price_file(run):
    simulated = run("simulate", "--rows", 900, "--prices", "--change-at", 620, "--change", "omega=9")
    Path("my prices.csv").write_text(simulated.out)
    done = example("cron_job.sh", "my prices.csv")
    assert done.returncode == 3 and "first 600 lines: exit 0" in done.stdout
    assert done.stdout.count("ALARM at") == done.stderr.count("hook: volatility rose") > 0
    assert "once more: exit 0" in done.stdout
