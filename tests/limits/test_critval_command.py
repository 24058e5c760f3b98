import csv
import json

import pytest
from support import json_lines, seqmon

from seqmon import critical_value


def critval(line):
    done = seqmon("critval", *line.split())
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_a_pipe_gets_the_bare_number():
    assert float(critval("--dim 3")) == pytest.approx(2.632, abs=0.001)
    assert float(critval("--norm linear --weights 3,4 --level 0.1")) == pytest.approx(5 * 1.96, abs=0.001)


def test_json_holds_the_value_and_its_settings():
    settings = {"dim": 2, "level": 0.01, "norm": "l2", "gamma": 0.25, "detector": "page", "horizon_ratio": 2}
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in settings.items())
    answer = json.loads(critval(flags + " --format json"))
    assert answer["critical_value"] == pytest.approx(critical_value(**settings))
    assert settings.items() <= answer.items()


def test_pvalue():
    answer = json.loads(critval("--dim 3 --retrospective --pvalue 3.0529 --format json"))
    assert answer["pvalue"] == pytest.approx(0.05, abs=1e-4)
    assert float(critval("--dim 3 --pvalue 0")) == 1


def test_tables():
    header, *rows = csv.reader(critval("").splitlines())
    assert header == ["dim", "0.01", "0.05", "0.1"]
    assert [float(cell) for cell in rows[-1]] == pytest.approx([10, 3.480, 3.016, 2.792], abs=0.001)
    assert [each["dim"] for each in json_lines(critval("--level 0.2 --format jsonl"))] == list(range(1, 11))
    assert critval("--table --dim 1 --format table").split()[-4:] == ["1", "2.80703", "2.2414", "1.95996"]


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("--dim 0", "--dim"),
        ("--dim 2 --level 5", "--level"),
        ("--pvalue 2", "add --dim"),
        ("--dim 2 --pvalue 2 --table", "drop --table"),
        ("--dim 2 --retrospective --detector page", "--detector"),
    ],
)
def test_bad_usage(line, named):
    done = seqmon("critval", *line.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert named in done.stderr
