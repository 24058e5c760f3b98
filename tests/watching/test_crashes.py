"""Real processes that are killed, signalled, run side by side, or given no room."""

import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest
from support import SEQMON, json_lines

from seqmon.store import locks

STATE = "--state", "s.json"
NOBODY = 65534


def python(script, *arguments, **options):
    return subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)], capture_output=True, text=True, timeout=120, **options
    )


def test_overlapping_runs_take_each_row_once(start, watch, prices):
    prices.write(335)
    processes = [start("prices.csv", *STATE) for _ in range(4)]
    events = [each for process in processes for each in json_lines(process.communicate()[0].decode())]
    assert [process.returncode for process in processes] == [0] * 4
    assert [(each["k"], each["detector"]) for each in events if each["event"] == "step"] == watch("prices.csv").path


def test_a_lock_that_is_never_released_is_reported(daily, prices, monkeypatch):
    monkeypatch.setattr(locks, "LOCK_SECONDS", 0.1)
    with locks.locked("s.json", print):
        done = daily()
    assert done.code == 1 and "held the lock" in done.err


# Each fork is a run that is killed at its next call into the system while it saves, until one gets through.
KILLED_WHILE_SAVING = """
import json, os, shutil, signal, sys
from seqmon.cli.main import main
import seqmon.output.publishing, seqmon.output.choice, seqmon.output.portfolio_report
for calls in range(1, 200):
    shutil.copy("start.json", "s.json")
    if not (child := os.fork()):
        def count(frame, event, function):
            global calls
            saving = frame.f_code.co_name in ("_replace", "write_atomically")
            if saving and event in ("c_call", "c_return") and not (calls := calls - 1):
                os.kill(os.getpid(), signal.SIGKILL)
        sys.setprofile(count)
        main()
    status = os.waitpid(child, 0)[1]
    shutil.copy("s.json", f"killed-{calls:03}.json")
    if not status:
        break
"""


def test_a_kill_at_each_step_of_saving_leaves_a_usable_state(watch, daily, prices):
    expected = watch("prices.csv").path
    prices.write(310)
    daily()
    os.rename("s.json", "start.json")
    prices.write(320)
    python(KILLED_WHILE_SAVING, "watch", "prices.csv", *STATE, "-q")
    prices.write()
    states = {each.read_bytes() for each in Path().glob("killed-*.json")}
    assert len(list(Path().glob("killed-*.json"))) > 15 and not list(Path().glob(".*.tmp"))
    resumed = []
    for state in states:
        Path("s.json").write_bytes(state)
        resumed.append(daily().path)
    assert sorted(resumed, key=len) == [expected[20:], expected[10:]]


def test_a_killed_stream_resumes_from_its_checkpoint(start, watch, daily, prices, eventually):
    process = start("-", *STATE)
    process.send("".join(prices.lines(300, 320)))
    eventually(lambda: Path("s.json").exists() and b'"k": 20' in Path("s.json").read_bytes())
    process.kill()
    process.wait()
    assert daily().path == watch("prices.csv").path[20:]


def test_a_full_disk_keeps_the_old_state_and_the_alarm(start, daily, prices, saved_k):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    prices.write(310)
    daily()
    for stop, code in [(320, 1), (None, 3)]:
        prices.write(stop)
        process = start("prices.csv", *STATE, preexec_fn=limit)
        assert b"cannot write s.json" in process.communicate()[1] and process.returncode == code
        assert saved_k() == 10 and not list(Path().glob(".*.tmp"))


def test_a_state_that_is_saved_at_last_is_no_failure(start, prices):
    os.mkdir("volume")
    process = start("-", "--state", "volume/s.json")
    process.send(prices.lines(300, 301)[0])
    process.answer()
    os.rename("volume", "away")
    process.send(prices.lines(301, 302)[0])
    assert b"cannot write" in process.stderr.readline()
    os.rename("away", "volume")
    process.communicate()
    assert process.returncode == 0


def test_a_read_only_folder_keeps_the_old_state(daily, prices):
    prices.write(310)
    daily()
    prices.write(320)
    # A first run imports everything, since the interpreter's own files may be closed to other users.
    script = f"""
import contextlib, os, sys
from seqmon.cli.main import main
with contextlib.suppress(SystemExit):
    main()
if os.getuid() == 0:
    os.setuid({NOBODY})
sys.argv += {list(STATE)}
main()
"""
    with tempfile.TemporaryDirectory() as folder:
        for name in ("prices.csv", "m.json", "s.json"):
            Path(folder, name).write_bytes(Path(name).read_bytes())
        os.chmod(folder, 0o555)
        done = python(script, "watch", "prices.csv", "-m", "m.json", "-q", cwd=folder)
        assert done.returncode == 1 and done.stderr.startswith("error: cannot write s.json: Permission denied")
        assert Path(folder, "s.json").read_bytes() == Path("s.json").read_bytes()


def test_a_bare_environment_and_closed_streams(prices):
    prices.write(320)
    os.rename("prices.csv", "prix-é.csv")
    for redirection in ("", "<&- >&- 2>&-"):
        command = f'exec "$0" watch prix-é.csv -m m.json --state s{len(redirection)}.json -q {redirection}'
        done = subprocess.run(
            ["/bin/sh", "-c", command, SEQMON], env={"LC_ALL": "C", "HOME": "/nonexistent"}, capture_output=True
        )
        assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    assert Path("s0.json").read_bytes() == Path("s12.json").read_bytes()


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
@pytest.mark.parametrize("source", [("-",), ("prices.csv", "--follow")])
def test_a_signal_saves_and_says_nothing(start, prices, saved_k, number, code, source):
    prices.write(303)
    process = start(*source, *STATE)
    process.send("".join(prices.lines(300, 303)))
    assert [process.answer()["k"] for _ in range(3)] == [1, 2, 3]
    for _ in range(3):
        process.send_signal(number)
        time.sleep(0.002)
    assert process.wait(60) in (code, -number)
    assert (process.stdout.read(), process.stderr.read(), saved_k()) == (b"", b"", 3)


def test_a_closed_pipe_saves_and_says_nothing(start, prices, saved_k):
    process = start("-", *STATE)
    process.stdout.close()
    process.send(prices.lines(300, 301)[0])
    assert (process.wait(60), process.stderr.read(), saved_k()) == (141, b"", 1)


def test_a_signal_ends_a_watch_whose_reader_has_stalled(run, start):
    Path("long.csv").write_text("x\n" + "1.5\n2.5\n0.5\n" * 1000)
    run("fit", "long.csv", "--model", "normal", "--history", 300, "--calibration", "asymptotic", "-o", "m.json")
    process = start("long.csv", *STATE)
    process.answer()
    process.terminate()
    assert (process.wait(60), process.stderr.read()) == (143, b"") and Path("s.json").exists()


def test_a_signal_during_the_hook_leaves_it_owed(start, daily, prices, eventually):
    process = start("prices.csv", *STATE, "-q", "--on-alarm", "touch begun; sleep 100")
    eventually(Path("begun").exists)
    process.terminate()
    assert process.communicate(timeout=60)[1] == b"" and process.returncode == 143
    assert daily("--on-alarm", "touch done").code == 3 and Path("done").exists()


@pytest.mark.parametrize("moment", ["import swallowing", "Finalised()", "with uninterrupted(): kill(); print('whole')"])
def test_a_signal_is_not_lost_or_loud_at_an_awkward_moment(moment):
    Path("swallowing.py").write_text("import __main__\ntry: __main__.kill()\nexcept BaseException: raise ImportError\n")
    script = f"""
import os, time
from seqmon.interrupts import exit_on_signals, uninterrupted
def kill(): os.kill(os.getpid(), 2); time.sleep(0.1)
class Finalised:
    def __del__(self): kill()
exit_on_signals()
{moment}
time.sleep(100)
"""
    done = python(script)
    assert (done.returncode, done.stderr, done.stdout) == (130, "", "whole\n" * ("whole" in moment))
