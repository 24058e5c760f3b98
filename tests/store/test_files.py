import fcntl
import os
import subprocess
from pathlib import Path

import pytest
from support import ROOT, SEQMON

from seqmon.store.files import write_atomically
from seqmon.store.locks import locked

FIXTURES = ROOT / "tests" / "fixtures"


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("form", ["/dev/fd/{}", "/proc/self/fd/{}", "link.png"])
def test_a_path_that_stands_for_a_descriptor_is_appended_to(form):
    Path("job.log").write_text("yesterday\n")
    with open("job.log", "a") as log:
        os.symlink(f"/dev/fd/{log.fileno()}", "link.png")
        write_atomically(form.format(log.fileno()), b"today\n")
    assert Path("job.log").read_text() == "yesterday\ntoday\n"


@pytest.mark.parametrize(
    ("flag", "path", "code"),
    [("--metrics", "/dev/stdout", 3), ("--metrics", "job.log", 3), ("--state", "/dev/stdout", 1)],
)
def test_no_output_replaces_the_log(flag, path, code):
    Path("job.log").write_text("yesterday\n")
    command = [SEQMON, "watch", FIXTURES / "prices.csv", "-m", FIXTURES / "monitor-1.json", "-q", flag, path]
    with open("job.log", "a") as log:
        assert subprocess.run(command, stdout=log, stderr=log).returncode == code
    text = Path("job.log").read_text()
    assert text.startswith("yesterday\n") and ("seqmon_alarm" in text) == ("ALARM" in text) == (code == 3)


def test_the_lock_is_open_for_writing_as_nfs_needs(monkeypatch):
    modes = []
    monkeypatch.setattr(fcntl, "flock", lambda descriptor, _: modes.append(fcntl.fcntl(descriptor, fcntl.F_GETFL)))
    with locked("s.json", print):
        assert [mode & os.O_ACCMODE for mode in modes] == [os.O_RDWR]


@pytest.mark.parametrize("works", [True, False])
def test_a_full_sync_is_used_where_the_system_has_one(monkeypatch, works):
    calls = []

    def full_sync(descriptor, command):
        calls.append(command)
        if not works:
            raise OSError

    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", full_sync)
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("fsync"))
    write_atomically("s.json", b"{}")
    assert calls == ([51, 51] if works else [51, "fsync"] * 2)
