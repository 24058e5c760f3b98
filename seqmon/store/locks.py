"""The lock that keeps overlapping runs apart."""

import contextlib
import fcntl
import os
import time
from collections.abc import Iterator

from seqmon.errors import FileError, Warn
from seqmon.store.files import is_stream, remove_leftovers

LOCK_SECONDS = 60.0
POLL_SECONDS = 0.05


def _open_lock(path: str) -> int | None:
    # On NFS an exclusive lock needs a file open for writing. Another user's lock file may allow only reading.
    for mode in (os.O_RDWR, os.O_RDONLY):
        with contextlib.suppress(OSError):
            return os.open(path, mode | os.O_CREAT, 0o666)
    return None


@contextlib.contextmanager
def locked(path: str | None, note: Warn) -> Iterator[None]:
    """Hold `path`.lock. The system releases it however the process ends."""
    if path is None:
        yield
        return
    if is_stream(path):
        raise FileError(f"cannot keep a state in {path}, which is not a regular file of its own; give --state another")
    target = os.path.realpath(path)
    folder = os.path.dirname(target)
    if not os.path.isdir(folder):
        raise FileError(f"cannot keep a state in {path}: the folder {folder} does not exist; create it")
    descriptor = _open_lock(target + ".lock")
    if descriptor is None:
        # Then the state cannot be written either, which is reported once any alarm has been.
        yield
        return
    try:
        _acquire(descriptor, path, note)
        remove_leftovers(path)
        yield
    finally:
        os.close(descriptor)


def _try_lock(descriptor: int, path: str) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError as error:
        raise FileError(f"cannot lock {path}: {error.strerror}; keep the state on a local disk") from None
    return True


def _acquire(descriptor: int, path: str, note: Warn) -> None:
    if _try_lock(descriptor, path):
        return
    note(f"waiting for another run that uses {path}")
    deadline = time.monotonic() + LOCK_SECONDS
    while not _try_lock(descriptor, path):
        if time.monotonic() > deadline:
            raise FileError(
                f"another seqmon has held the lock on {path} for {LOCK_SECONDS:.0f} s; stop it or use another state"
            )
        time.sleep(POLL_SECONDS)
