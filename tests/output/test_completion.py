"""Pressing Tab in a real bash."""

import os
import pty
import select
import shutil
import subprocess
from pathlib import Path

import pytest
from support import SEQMON

pytestmark = pytest.mark.skipif(shutil.which("bash") is None, reason="needs bash")


@pytest.fixture(scope="module")
def completed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("completion")
    for name in ("prices.csv", "monitor.json"):
        (folder / name).touch()
    ours, theirs = pty.openpty()
    variables = {"PATH": f"{Path(SEQMON).parent}:{os.environ['PATH']}", "HOME": str(folder), "TERM": "dumb"}
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    bash = subprocess.Popen(["bash", "--norc", "-i"], cwd=folder, env=variables, start_new_session=True, **streams)

    def answer(keys):
        os.write(ours, keys.encode())
        screen = b""
        while b"<>" not in screen:
            assert select.select([ours], [], [], 60)[0], screen
            screen += os.read(ours, 4096)

    def completed(typed):
        # Ctrl-A and Ctrl-E put an echo around the line as it stands after the Tab.
        answer(f"{typed}\t\x01echo \x05 >line; echo '<''>'\n")
        return (folder / "line").read_text().strip()

    answer("seqmon --show-completion >script; . ./script; echo '<''>'\n")
    yield completed
    bash.kill()
    bash.wait()
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize(
    ("typed", "rest"),
    [
        ("seqmon wa", "tch"),
        ("seqmon watch --cal", "ibration"),
        ("seqmon fit --family b", "onferroni"),
        ("seqmon fit --model gal", "ton-watson"),
        ("seqmon watch --signal score,m", "agnitude"),
        ("seqmon watch pri", "ces.csv"),
        ("seqmon watch prices.csv -m mon", "itor.json"),
    ],
)
def test_tab_completes(completed, typed, rest):
    assert completed(typed) == typed + rest
