"""All that goes into a compiled kernel. numba itself watches only the file of the outermost function."""

import hashlib
import pickle
from collections.abc import Callable, Container, Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

Kernel = Callable[..., Any]

# The kinds of global value that numba freezes into the machine code.
_CONSTANTS = (int, float, complex, str, bytes, tuple, np.generic, np.ndarray)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _used_values(function: Kernel) -> list[Any]:
    """What the function reads from outside itself, also as `module.NAME`."""
    names = list(_names(function.__code__))
    values = [cell.cell_contents for cell in function.__closure__ or ()]
    values += function.__defaults__ or ()
    namespaces = [function.__globals__]
    for namespace in namespaces:
        for value in (namespace[name] for name in names if name in namespace):
            if not isinstance(value, ModuleType):
                values.append(value)
            elif not any(vars(value) is each for each in namespaces):
                namespaces.append(vars(value))
    return values


def reachable(function: Kernel, kernels: Container[Kernel]) -> list[Kernel]:
    """The function, and then every kernel that it may come to call."""
    found = [function]
    for caller in found:
        for value in _used_values(caller):
            if callable(value) and value in kernels and value not in found:
                found.append(value)
    return found


def fingerprint(functions: list[Kernel]) -> str:
    """Changes with the functions' sources, with this package's, and with any constant that they use."""
    digest = hashlib.sha256()
    sources = {Path(each.__code__.co_filename) for each in functions}
    for source in sorted(sources | set(Path(__file__).parent.glob("*.py"))):
        digest.update(source.read_bytes())
    for function in functions:
        digest.update(function.__qualname__.encode())
        for value in _used_values(function):
            if isinstance(value, _CONSTANTS):
                digest.update(pickle.dumps(value))
    return digest.hexdigest()[:16]
