"""Where states are kept between runs, and the lock that keeps overlapping runs apart."""

import contextlib
import fcntl
import os
import time
from collections.abc import Iterator, Mapping
from typing import Protocol

from seqmon.errors import FileError, Warn
from seqmon.storage import read_content, remove_leftovers, write_atomically

LOCK_SECONDS = 60.0


class Store(Protocol):
    path: str
    compact: bool

    def read(self, name: str) -> bytes | None: ...

    def write(self, contents: Mapping[str, bytes]) -> None:
        """All or nothing."""


class StateFile:
    """The store of a single series."""

    compact = False

    def __init__(self, path: str) -> None:
        self.path = path

    def read(self, name: str) -> bytes | None:
        return read_content(self.path, "state") if os.path.lexists(self.path) else None

    def write(self, contents: Mapping[str, bytes]) -> None:
        for content in contents.values():
            write_atomically(self.path, content)


@contextlib.contextmanager
def locked(path: str | None, note: Warn) -> Iterator[None]:
    """Hold `path`.lock. The system releases it however the process ends."""
    if path is None:
        yield
        return
    folder, name = os.path.split(os.path.realpath(path))
    if not os.path.isdir(folder):
        raise FileError(f"cannot keep a state in {path}: the folder {folder} does not exist; create it")
    if os.path.exists(path) and not os.path.isfile(path):
        raise FileError(f"cannot keep a state in {path}, which is not a regular file; give --state a file name")
    try:
        descriptor = os.open(os.path.join(folder, name + ".lock"), os.O_RDONLY | os.O_CREAT, 0o666)
    except OSError:
        # Then the state cannot be written either, which is reported once any alarm has been.
        yield
        return
    try:
        _acquire(descriptor, path, note)
        remove_leftovers(path)
        yield
    finally:
        os.close(descriptor)


def _acquire(descriptor: int, path: str, note: Warn) -> None:
    deadline, told = time.monotonic() + LOCK_SECONDS, False
    while True:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        except BlockingIOError:
            if time.monotonic() > deadline:
                raise FileError(
                    f"another seqmon has held the lock on {path} for {LOCK_SECONDS:.0f} s; stop it or use another state"
                ) from None
        except OSError as error:
            raise FileError(f"cannot lock {path}: {error.strerror}; keep the state on a local disk") from None
        if not told:
            note(f"waiting for another run that uses {path}")
            told = True
        time.sleep(0.05)
