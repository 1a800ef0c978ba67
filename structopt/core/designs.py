"""The set of designs that a study examined."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from structopt.core.checks import Array


@dataclass(frozen=True, eq=False)
class DesignSet:
    """k designs of n variables. Index it with a slice, a mask or a list to get a subset.

    Attributes
    ----------
    x : ndarray, shape (k, n)
    objective, std_error : ndarray, shape (k,)
        The estimate of the objective at each design, and its standard error: 0 for an exact
        value, NaN if there were too few samples to tell.
    n_samples : ndarray, shape (k,)
        Evaluations behind each estimate.
    constraints : ndarray, shape (k, n_constraints)
        The value of each constraint's function.
    feasible : ndarray of bool, shape (k,)
    names, constraint_names : tuple of str
    """

    x: Array
    objective: Array
    std_error: Array
    n_samples: Array
    constraints: Array
    feasible: Array
    names: tuple[str, ...]
    constraint_names: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.x)

    def __repr__(self) -> str:
        return f"DesignSet({len(self)} designs of {', '.join(self.names)})"

    def __getitem__(self, rows: Any) -> Self:
        chosen = np.atleast_1d(np.arange(len(self))[rows])
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        subset: dict[str, Any] = {
            name: value[chosen] for name, value in values.items() if isinstance(value, np.ndarray)
        }
        return replace(self, **subset)
