"""Kernels: plain functions on arrays that run as they are on short inputs and compiled on long ones.

Loading numba costs most of a second, so nothing imports it until a kernel is worth compiling.
"""

import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

from seqmon.errors import Warn

Function = TypeVar("Function", bound=Callable[..., Any])

# Uncompiled rows that take about as long as loading numba.
PLAIN_ROWS = 30_000

REORDERS: dict[Callable[..., Any], bool] = {}
"""Every kernel, and whether the compiler may reorder its sums."""

_compiled: dict[Callable[..., Any], Callable[..., Any]] = {}
# Preparing a kernel changes numba's cache folder for a moment, which no other thread may see.
_preparing = threading.Lock()
_plain_rows_run = 0
_always_compile = False
_announce: Warn | None = None


def kernel(function: Function) -> Function:
    """Mark a function as compilable, and callable from other kernels. It is returned unchanged."""
    REORDERS[function] = False
    return function


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that they vectorise. Not for recursions carried across blocks."""
    REORDERS[function] = True
    return function


def announce_compilation(warn: Warn | None) -> None:
    """Have `warn` told, once, when a kernel is not in the cache and must be compiled."""
    global _announce
    _announce = warn


def _on_compile() -> None:
    if _announce is not None:
        _announce(
            "compiling the numerical kernels for this machine, which takes up to half a minute; later runs reuse them"
        )
        announce_compilation(None)


def compiled(function: Function) -> Function:
    if function not in _compiled:
        from seqmon.numerics.kernels.compiler import compile_kernel

        with _preparing:
            if function not in _compiled:
                _compiled[function] = compile_kernel(function, REORDERS, _on_compile)
    return cast(Function, _compiled[function])


def expect_heavy_work() -> None:
    """From now on `fastest` always compiles, so that a fit or a simulation runs the same code in any process."""
    global _always_compile
    _always_compile = True


def fastest(function: Function, rows: int) -> Function:
    """The compiled kernel once this process has had enough work to repay loading numba, else the plain one.

    `rows` is the work of this call, in rows of about ten microseconds of plain Python.
    """
    global _plain_rows_run
    if _always_compile or function in _compiled:
        return compiled(function)
    _plain_rows_run += rows
    loaded = "seqmon.numerics.kernels.compiler" in sys.modules
    # A few rows never trigger it: a slow stream must not stall for a compilation that it does not need.
    if rows >= 16 and _plain_rows_run > (PLAIN_ROWS // 20 if loaded else PLAIN_ROWS):
        return compiled(function)
    return function
