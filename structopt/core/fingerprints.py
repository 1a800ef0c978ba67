"""A digest of a function, to notice that it may have changed between a run and its resumption."""

import functools
import hashlib
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

_DEPTH = 6


def fingerprint(function: object) -> str:
    """Return a digest of the code, and of the constants, arrays and functions that it refers to."""
    digest = hashlib.sha256()
    for part in _parts(function, _DEPTH):
        digest.update(part)
    return digest.hexdigest()[:16]


def _parts(value: Any, depth: int) -> Iterator[bytes]:
    children: list[Any] = []
    if isinstance(value, bool | int | float | str | np.generic):
        yield ascii(value).encode()
    elif isinstance(value, np.ndarray) and value.dtype.kind in "fiub":
        yield value.tobytes()
    elif isinstance(value, types.CodeType):
        yield value.co_code
        children = [*value.co_names, *value.co_consts]
    elif isinstance(value, types.FunctionType):
        children = [value.__module__, value.__qualname__]
        if not str(value.__module__).startswith(("numpy", "scipy", "structopt.")):
            cells = [
                cell.cell_contents for cell in value.__closure__ or () if "empty" not in repr(cell)
            ]
            used = [value.__globals__.get(name) for name in value.__code__.co_names]
            children = [value.__code__, value.__defaults__, *cells, *used]
    elif isinstance(value, functools.partial):
        children = [value.func, *value.args, *value.keywords.values()]
    elif isinstance(value, types.MethodType):
        children = [value.__func__, value.__self__]
    elif isinstance(value, tuple):
        children = list(value)
    elif not isinstance(value, types.ModuleType | type | list | dict):  # those often hold counters
        yield getattr(value, "__name__", type(value).__name__).encode()
        children = list(getattr(value, "__dict__", {}).values())[:50]
    for child in children if depth else ():
        yield from _parts(child, depth - 1)
