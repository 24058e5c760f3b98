"""Compiling a kernel with numba."""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any

import numba
from numba.extending import register_jitable

import seqmon.numerics.kernels.vector_math  # noqa: F401 (importing it gives numba the compiled forms)
from seqmon.numerics.kernels.cache import cache_folder, enable_cache, make_forgiving
from seqmon.numerics.kernels.fingerprint import Kernel, fingerprint, reachable

_registered: set[Kernel] = set()


def _options(reorders: bool) -> dict[str, Any]:
    fastmath = {"contract", "reassoc", "nsz"} if reorders else {"contract"}
    return {"fastmath": fastmath, "error_model": "numpy", "no_cfunc_wrapper": True}


def _with_fallback(cached: Any, uncached: Any) -> Kernel:
    """numba's cache as it comes raises for a damaged entry or a full disk, before the kernel runs."""

    def run(*arguments: Any) -> Any:
        if not uncached.signatures:
            with contextlib.suppress(Exception):
                return cached(*arguments)
        return uncached(*arguments)

    return run


def compile_kernel(function: Kernel, kernels: Mapping[Kernel, bool], on_miss: Callable[[], None]) -> Kernel:
    """A function that compiles, or loads from the cache, at its first call. `kernels` says which reorder sums."""
    if numba.config.DISABLE_JIT:
        return function
    functions = reachable(function, kernels)
    for callee in functions[1:]:
        if callee not in _registered:
            register_jitable(**_options(kernels[callee]))(callee)
            _registered.add(callee)
    jit = numba.njit(nogil=True, **_options(kernels[function]))
    dispatcher = jit(function)
    folder = cache_folder()
    if folder is not None:
        with contextlib.suppress(OSError, RuntimeError, AttributeError):
            enable_cache(dispatcher, folder / fingerprint(functions))
    if make_forgiving(dispatcher, on_miss):
        return dispatcher
    return _with_fallback(dispatcher, jit(function))
