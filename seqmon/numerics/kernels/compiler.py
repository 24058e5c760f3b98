"""Compiling a kernel with numba, with a cache that is never stale and never the cause of a failure."""

import contextlib
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

from seqmon.numerics.kernels import vector_math

Kernel = Callable[..., Any]

_registered: set[Kernel] = set()


class _ForgivingCache(FunctionCache):
    """Treats a damaged entry as absent, and a full disk as no cache."""

    on_miss: Callable[[], None]

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            found = super().load_overload(signature, context)
        except Exception:
            found = None
            with contextlib.suppress(OSError):
                self.flush()
        if found is None:
            self.on_miss()
        return found

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, result)


def _candidate_folders() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "seqmon")
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "seqmon")
    with contextlib.suppress(OSError):
        yield Path(tempfile.gettempdir(), f"seqmon-{os.getuid()}")


@cache
def _cache_folder() -> Path | None:
    for folder in filter(Path.is_absolute, _candidate_folders()):
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            status = folder.lstat()
            # The cache holds machine code, so nobody else may be able to write to it.
            if status.st_uid == os.getuid() and not status.st_mode & 0o022:
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return None


def _reachable(function: Kernel, kernels: Mapping[Kernel, bool]) -> list[Kernel]:
    found = [function]
    for caller in found:
        for name in caller.__code__.co_names:
            callee = caller.__globals__.get(name)
            if callable(callee) and callee in kernels and callee not in found:
                found.append(callee)
    return found


def _options(reorders: bool) -> dict[str, Any]:
    return {"fastmath": {"contract", "reassoc", "nsz"} if reorders else {"contract"}, "error_model": "numpy"}


def compile_kernel(function: Kernel, kernels: Mapping[Kernel, bool], on_miss: Callable[[], None]) -> Kernel:
    reachable = _reachable(function, kernels)
    for callee in reachable[1:]:
        if callee not in _registered:
            register_jitable(**_options(kernels[callee]))(callee)
            _registered.add(callee)
    dispatcher = numba.njit(nogil=True, **_options(kernels[function]))(function)
    folder = _cache_folder()
    if folder is None or numba.config.DISABLE_JIT:
        return dispatcher
    # numba watches only the outermost function's file, so each version of the callees gets its own folder.
    sources = sorted({each.__code__.co_filename for each in reachable} | {vector_math.__file__, __file__})
    users_folder = numba.config.CACHE_DIR
    with contextlib.suppress(OSError, RuntimeError):
        digest = hashlib.sha256(b"".join(Path(source).read_bytes() for source in sources))
        numba.config.CACHE_DIR = str(folder / digest.hexdigest()[:16])
        dispatcher._cache = _ForgivingCache(function)
        dispatcher._cache.on_miss = on_miss
    numba.config.CACHE_DIR = users_folder
    return dispatcher
