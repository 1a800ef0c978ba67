"""Calls to the user's functions, whose faults are reported with the point that caused them."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from structopt.core.checks import Array, show_point
from structopt.core.errors import EvaluationError


def call_checked(
    name: str,
    function: Callable[..., Any],
    arguments: Mapping[str, Array],
    *,
    allow_infinite: bool = False,
) -> Array:
    """Call `function` and return its m values, shape (m,).

    An argument of two dimensions has a row for each value; with none, m is 1. The function gets
    copies, so that it cannot change what is recorded.
    """
    rows = next((len(value) for value in arguments.values() if value.ndim == 2), 1)
    try:
        returned = function(*(value.copy() for value in arguments.values()))
    except Exception as error:
        where = _describe(arguments, 0 if rows == 1 else None)
        raise EvaluationError(f"{name} raised {type(error).__name__} {where}: {error}") from error

    values = _real_values(returned)
    if values is None or values.size != rows or np.squeeze(values).ndim > 1:
        got = repr(returned)[:60] if values is None else f"shape {values.shape}"
        wanted = "one number" if rows == 1 else f"one number for each of {rows} rows"
        raise EvaluationError(
            f"{name} must return {wanted}, but returned {got} {_describe(arguments, None)}."
        )
    values = values.reshape(rows)
    unusable = np.isnan(values) if allow_infinite else ~np.isfinite(values)
    if unusable.any():
        row = int(np.argmax(unusable))
        raise EvaluationError(
            f"{name} returned {values[row]} {_describe(arguments, row)}. Make it return a "
            "finite number there, or keep the bounds and distributions away from that point."
        )
    return values


def _real_values(returned: object) -> Array | None:
    try:
        values = np.asarray(returned)
    except ValueError:
        return None
    return values.astype(float) if values.dtype.kind in "fiub" else None


def _describe(arguments: Mapping[str, Array], row: int | None) -> str:
    parts = []
    for name, value in arguments.items():
        if value.ndim == 2 and row is None:
            parts.append(f"{name} of shape {value.shape}")
        else:
            parts.append(f"{name} = {show_point(value[row] if value.ndim == 2 else value)}")
    return f"at {', '.join(parts)}"
