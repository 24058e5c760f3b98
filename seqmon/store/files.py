"""Writing a file so that a crash leaves the old one or the new one, and a log is never replaced."""

import contextlib
import fcntl
import glob
import os
import re
import stat

from seqmon.errors import FileError

Path = str | os.PathLike[str]

_DESCRIPTOR_FOLDER = re.compile(r"/dev/fd|/proc/\d+(/task/\d+)?/fd")
_MOST_LINKS = 40
_STDOUT = 1
_STDERR = 2


def _named_descriptor(path: str) -> int | None:
    for _ in range(_MOST_LINKS):
        folder, name = os.path.split(os.path.abspath(path))
        if name.isdecimal() and _DESCRIPTOR_FOLDER.fullmatch(os.path.realpath(folder)):
            return int(name)
        if not os.path.islink(path):
            break
        path = os.path.join(folder, os.readlink(path))
    return None


def open_descriptor(path: Path) -> int | None:
    """The descriptor that `path` stands for: as /dev/stdout does, or the very file that output is sent to."""
    named = _named_descriptor(os.fspath(path))
    if named is not None:
        return named
    for descriptor in (_STDOUT, _STDERR):
        with contextlib.suppress(OSError):
            if os.path.samestat(os.stat(path), os.fstat(descriptor)):
                return descriptor
    return None


def is_stream(path: Path) -> bool:
    """Whether `path` can only be written to, not replaced or read back."""
    return open_descriptor(path) is not None or (os.path.exists(path) and not os.path.isfile(path))


def write_atomically(path: Path, content: bytes) -> None:
    """Leave either the old file or the whole new one, whatever happens, and sync it to the disk."""
    try:
        if is_stream(path):
            _send(path, content)
        else:
            _replace(os.path.realpath(path), content)
    except OSError as error:
        raise FileError(
            f"cannot write {os.fspath(path)}: {error.strerror}; check the folder, its permissions and free space"
        ) from None


def _send(path: Path, content: bytes) -> None:
    # Opened anew, a redirected stdout would be cut to nothing.
    descriptor = open_descriptor(path)
    with open(path if descriptor is None else os.dup(descriptor), "wb") as file:
        file.write(content)


def _temporary_stem(target: str) -> str:
    folder, name = os.path.split(target)
    return os.path.join(folder, f".{name[:100]}.")


def remove_leftovers(path: str) -> None:
    """The temporary files of writers that were killed. No other writer may be at work."""
    stem = glob.escape(_temporary_stem(os.path.realpath(path)))
    for leftover in glob.glob(f"{stem}{'[0-9a-f]' * 8}.tmp"):
        with contextlib.suppress(OSError):
            os.unlink(leftover)


def _sync(descriptor: int) -> None:
    """On macOS, fsync leaves the data in the drive's cache. Some of its file systems know nothing stronger."""
    if hasattr(fcntl, "F_FULLFSYNC"):
        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def _replace(target: str, content: bytes) -> None:
    temporary = f"{_temporary_stem(target)}{os.urandom(4).hex()}.tmp"
    try:
        with open(temporary, "xb") as file:
            with contextlib.suppress(FileNotFoundError):
                os.fchmod(file.fileno(), stat.S_IMODE(os.stat(target).st_mode))
            file.write(content)
            file.flush()
            _sync(file.fileno())
        os.replace(temporary, target)
    finally:
        with contextlib.suppress(OSError):
            os.unlink(temporary)
    folder = os.open(os.path.dirname(target), os.O_RDONLY)
    try:
        _sync(folder)
    finally:
        os.close(folder)
