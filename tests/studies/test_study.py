import json
import math
import tomllib

import pytest
from support import ROOT, seqmon

from seqmon.errors import UsageError
from seqmon.output.study_report import study_text
from seqmon.studies.design import read_cells
from seqmon.studies.runner import run_study, summarise

STUDY = """
model = "normal"
runs = 60
[[cells]]
name = "test"
task = "test"
rows = 200
change_share = 0.5
grid = { change = [{ mu = 0 }, { mu = 1 }] }
[[cells]]
name = "watch"
history = 60
horizon = 100
replicates = 20
change = { mu = 2 }
change_k = 10
"""


def results(text):
    return run_study(read_cells(tomllib.loads(text), {}, "study"), map, lambda done, total: None)[0]


def test_a_study_is_the_same_for_any_number_of_workers(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    one, two = (seqmon("study", tmp_path / "study.toml", "--jobs", jobs, "--format", "json") for jobs in (1, 2))
    assert one.stdout == two.stdout
    unchanged, changed, watched = json.loads(one.stdout)["cells"]
    assert unchanged["rate"] < 0.15 and changed["rate"] == 1 and changed["median_miss"] <= 3
    assert watched["rate"] == 1 and 0 < watched["median_delay"] < 40


def test_sharing_a_monitor_among_cells_changes_no_result():
    shared = 'model = "ar"\nruns = 10\nhistory = 80\nhorizon = 200\nreplicates = 20\nchange_k = 5\n'
    cells = ["[[cells]]\nchange = { const = 2 }\n", "[[cells]]\nchange = { sigma = 3 }\n"]
    assert results(shared + "".join(cells)) == [results(shared + cell)[0] for cell in cells]


def test_a_monitor_of_a_long_history_has_its_nominal_size():
    (cell,) = results('model = "normal"\npreset = "published"\nruns = 600\nhistory = 1000\nhorizon = 1000\nlevel = 0.1')
    assert cell["rate"] == pytest.approx(0.1, abs=3 * math.sqrt(0.09 / 600))


def test_failed_fits_are_counted_and_left_out_of_the_rate():
    (cell,) = results(
        'model = "poisson"\ntheta = [0.05]\nalpha = 0\nruns = 40\nhistory = 20\nrows = 20\npreset = "published"'
    )
    assert 5 < cell["failed"] < 25 and "nothing is left to watch" in cell["first_failure"]
    assert cell["rate_error"] == pytest.approx(math.sqrt(cell["rate"] * (1 - cell["rate"]) / (40 - cell["failed"])))


def test_delays_count_early_alarms_as_negative_and_misses_as_never():
    (cell,) = read_cells({"history": 100, "change_k": 50, "change": {"omega": 1}}, {}, "study")
    summary = summarise(cell, [140, 160, 170, 180, math.inf, "failed"])
    assert [summary[key] for key in ("rate", "early", "median_delay", "failed")] == [0.8, 0.2, 20, 1]
    assert summarise(cell, [160, math.inf, math.inf])["median_delay"] is None


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({}, "needs `history`"),
        ({"task": "test", "rows": 50, "segment": True}, "drop `segment`"),
        ({"task": "test"}, "needs `rows`"),
        ({"history": 50, "hrizon": 5}, "did you mean 'horizon'"),
        ({"history": 50, "grid": {"alpha": 1}}, "must be a list"),
        ({"history": 50, "cells": [{}, {"alpha": 2}]}, "cell 2: --alpha must be"),
        ({"task": "test", "rows": 50, "change": {"omega": 1}, "change_at": 50}, "after the last of the 50 rows"),
        ({"history": 50, "horizon": 9, "change": {"omega": 1}, "change_k": 9}, "after the last of the 59 rows"),
        ({"task": "test", "rows": 50, "alpha": [0, 0.2]}, "--alpha must be"),
    ],
)
def test_a_faulty_study_file_is_explained_before_any_run(document, message):
    with pytest.raises(UsageError, match=message):
        read_cells(document, {}, "study")


@pytest.mark.parametrize("path", sorted((ROOT / "configs" / "studies").glob("*.toml")), ids=lambda path: path.stem)
def test_the_shipped_studies_run(path):
    document = tomllib.loads(path.read_text())
    shorter = {"rows": 300, "change_k": 100} if document.get("task") == "standing" else {"replicates": 20}
    cells = read_cells(document, {"runs": 1} | shorter, path.name)
    assert all(cell["failed"] == 0 for cell in run_study(cells, map, lambda done, total: None)[0])


def test_one_alarm_in_many_runs_shows_in_the_table():
    cell = read_cells({"model": "normal", "history": 50}, {}, "study")[0]
    assert "0.0001 +- 0.0001" in study_text(None, [summarise(cell, [70.0] + [math.inf] * 9999)])
