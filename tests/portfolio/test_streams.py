"""Pipes, followed files and the live table."""

import os
import pty
import subprocess
from pathlib import Path

import pytest
from support import SEQMON, json_lines, seqmon

JSONL = ("--format", "jsonl")
LONG = ("long.csv", "--by", "name")


def steps(text):
    found = (each for each in json_lines(text) if each["event"] == "step")
    return {(each["series"], each["k"]): each["detector"] for each in found}


def send(process, text):
    process.stdin.write(text)
    process.stdin.flush()


@pytest.fixture
def expected(run, market):
    """The steps of one run over everything; it leaves the monitors in m.db."""
    run("fit", *LONG, *market.fit, "-o", "m.db")
    return pytest.approx(steps(run("watch", *LONG, "-m", "m.db", *JSONL).stdout), rel=1e-9)


def test_a_pipe_goes_on_after_its_only_series_so_far_has_alarmed(market, expected, start, await_text):
    process = start("watch", "-", "--by", "name", *market.fit, *JSONL, "--metrics", "m.prom")
    send(process, "date,name,value\n" + market.long_rows(range(400), ["shifted"]))
    await_text("m.prom", 'seqmon_alarm{series="shifted",.*} 1')
    process.communicate(market.long_rows(range(400), ["calm", "steady"]))
    assert process.returncode == 3 and steps(Path("out").read_text()) == expected


@pytest.mark.parametrize("given", [LONG, ("calm.csv", "shifted.csv", "steady.csv")])
def test_following_saves_its_place_when_stopped(run, market, expected, start, await_text, given):
    market.write(210)
    run("fit", *given, *market.fit, "-o", "m.db")
    watch = ("watch", *given, "-m", "m.db", "--state", "s.db", *JSONL)
    process = start(*watch, "--follow", "--on-alarm", "echo $SEQMON_SERIES >> log")
    await_text("out", '"steady", "k": 10,')
    days = range(210, 350)
    additions = {f"{name}.csv": market.rows(days, name) for name in market.names} | {"long.csv": market.long_rows(days)}
    for name, text in additions.items():
        with open(name, "a") as file:
            file.write(text)
    for path, text in (("log", "shifted"), ("out", '"steady", "k": 150,'), ("out", '"calm", "k": 150,')):
        await_text(path, text)
    process.terminate()
    assert process.wait() == 143
    market.write()
    rest = steps(run(*watch).stdout)
    assert min(k for _, k in rest) == 151 and steps(Path("out").read_text()) | rest == expected


def test_following_ends_once_every_series_has(run, market):
    for given in (market.files, LONG):
        done = run("watch", *given, *market.fit, "--horizon", 30, "--follow")
        assert done.returncode == 0 and "3 series: 3 horizon" in done.stderr


def test_a_series_that_falls_silent_is_stale_until_it_returns(run, start, await_text, market):
    Path("ticks.csv").write_text("name,value\n" + "".join(f"a,{x}\nb,{x}\n" for x in market.values["calm"][:200]))
    run("fit", "ticks.csv", "--by", "name", *market.fit, "-o", "m.db")
    process = start("watch", "--by", "name", "-m", "m.db", "--max-age", "3s", "--metrics", "m.prom")
    send(process, "name,value\n")
    for value in market.values["calm"]:
        send(process, f"a,{value}\n")
        if "warning: b: no row has arrived" in Path("err").read_text():
            break
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.1)
    await_text("m.prom", 'seqmon_stale{series="b",.*} 1')
    process.communicate("a,0.5\nb,0.5\n")
    assert "2 series: 2 calm" in Path("err").read_text()


def test_bonferroni_on_a_pipe_needs_the_number_of_series(run, market):
    done = seqmon("watch", "--by", "name", *market.fit, "--family", "bonferroni", stdin=Path("long.csv").read_text())
    assert done.returncode == 2 and "how many series" in done.stderr


def test_several_pipes(market, expected):
    os.mkdir("pipes")
    writers = []
    for name in market.files:
        os.mkfifo(f"pipes/{name}")
        writers.append(subprocess.Popen(f"cat {name} > pipes/{name}", shell=True))
    done = seqmon("watch", *(f"pipes/{name}" for name in market.files), "-m", "m.db", "--jobs", 2, *JSONL)
    assert [each.wait() for each in writers] == [0, 0, 0] and steps(done.stdout) == expected


def test_the_live_table_ranks_series_and_shows_names_as_text(run, market):
    market.write(255)
    Path("long.csv").write_text(Path("long.csv").read_text().replace("calm", "[red]\x1b]0;x"))
    run("fit", *LONG, *market.fit, "-o", "m.db")
    near = [line.split()[0] for line in run("watch", *LONG, "-m", "m.db").stderr.splitlines()[1:4]]
    ours, theirs = pty.openpty()
    command, screen = [SEQMON, "watch", *LONG, "-m", "m.db", "--follow"], b""
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(theirs)
        while screen.count(b"%") < 3:
            screen += os.read(ours, 4096)
        process.kill()
    os.close(ours)
    assert r"[red]\x1b]0;x" in near
    assert sorted(near, key=lambda name: screen.index(name.encode())) == near
