"""Keeping compiled kernels on disk, in a cache that is never stale and never the cause of a failure."""

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba


def _candidate_folders() -> Iterator[Path]:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    if chosen:
        yield Path(chosen, "seqmon")
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "seqmon")
    with contextlib.suppress(OSError):
        yield Path(tempfile.gettempdir(), f"seqmon-{os.getuid()}")


@cache
def cache_folder() -> Path | None:
    """The first folder that this user, and nobody else, can write to: the cache holds machine code."""
    for folder in filter(Path.is_absolute, _candidate_folders()):
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            status = folder.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o022:
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return None


def enable_cache(dispatcher: Any, folder: Path) -> None:
    """Have numba keep this kernel's machine code in `folder`. It reads its setting once, here."""
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        dispatcher.enable_caching()
    finally:
        numba.config.CACHE_DIR = users_folder


def make_forgiving(dispatcher: Any, on_miss: Callable[[], None]) -> bool:
    """Treat a damaged entry as absent and a full disk as no cache, and call `on_miss` before any compilation.

    numba has no public way to do so. False means that its private one has changed, and nothing was done.
    """
    try:
        store = dispatcher._cache
        load = store.load_overload
        save = store.save_overload
    except AttributeError:
        return False

    def load_or_miss(*arguments: Any, **keywords: Any) -> Any:
        try:
            found = load(*arguments, **keywords)
        except Exception:
            found = None
            with contextlib.suppress(Exception):
                store.flush()
        if found is None:
            on_miss()
        return found

    def save_if_possible(*arguments: Any, **keywords: Any) -> None:
        with contextlib.suppress(Exception):
            save(*arguments, **keywords)

    store.load_overload = load_or_miss
    store.save_overload = save_if_possible
    return True
