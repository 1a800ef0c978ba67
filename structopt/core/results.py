"""What `optimize` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from structopt.core.checks import Array, FilePath
from structopt.core.designs import DesignSet
from structopt.core.problem import Problem


@dataclass(frozen=True, eq=False)
class ProblemDescription:
    """All of a `Problem` but its functions."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    bounds: Array
    objective_name: str
    maximize: bool
    noisy: bool
    constraint_names: tuple[str, ...]
    constraint_limits: Array
    input_names: tuple[str, ...]
    input_distributions: tuple[str, ...]
    input_correlation: Array | None = None

    @property
    def labels(self) -> list[str]:
        """The names of the design variables, with their units."""
        return [
            f"{n} ({unit})" if unit else n for n, unit in zip(self.names, self.units, strict=True)
        ]

    @classmethod
    def of(cls, problem: Problem) -> "ProblemDescription":
        """Describe `problem`."""
        inputs = problem.inputs
        return cls(
            names=problem.names,
            units=problem.units,
            bounds=problem.bounds,
            objective_name=problem.objective_name,
            maximize=problem.maximize,
            noisy=problem.noisy,
            constraint_names=problem.constraint_names,
            constraint_limits=np.array([c.upper for c in problem.constraints], dtype=float),
            input_names=() if inputs is None else inputs.names,
            input_distributions=() if inputs is None else inputs.describe(),
            input_correlation=None if inputs is None else inputs.correlation,
        )


@dataclass(frozen=True, eq=False)
class Evaluations:
    """Every evaluation of the objective, in order: `x` (m, n), `u` (m, d) and `value` (m,).

    `request` (m,) numbers the optimizer's requests; rows of one request share a design.
    """

    x: Array
    u: Array
    value: Array
    request: Array


@dataclass(frozen=True, eq=False)
class History:
    """The design that looked best, `x` (h, n), and its `value`, after `n_evaluations` (h,)."""

    n_evaluations: Array
    x: Array
    value: Array


class Storable:
    """A result that can be written to HDF5."""

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write the result to an HDF5 file, whole or not at all. `structopt.load` reads it.

        Parameters
        ----------
        path : str or path
        overwrite : bool
            Whether a file that holds anything but this same result may be replaced.
        """
        from structopt.storage.files import save

        save(self, path, overwrite=overwrite)


@dataclass(frozen=True, eq=False)
class OptimizationResult(Storable):
    """The best design, how sure its value is, and how it was found.

    Attributes
    ----------
    x : ndarray, shape (n,)
    value, std_error : float
        The objective at `x`, and its standard error.
    constraints : ndarray, shape (n_constraints,)
        The value of each constraint at `x`.
    feasible : bool
        Whether `x` meets every constraint.
    n_evaluations, budget : int
        Evaluations spent, and allowed.
    converged : bool
        Whether the method's own test was met. `message` says what that test is.
    message : str
    designs : DesignSet
    evaluations, history, problem
        Every evaluation; the best design as the run went on; names, units, bounds and inputs.
    method : str
    settings : dict
        The optimizer's options.
    seed : int
        Passing it as `rng` repeats the run.
    versions : dict
        Of structopt and the libraries beneath it.
    study : dict
        For a run of a study file: its text, and the analyses of the final design.
    """

    x: Array
    value: float
    std_error: float
    constraints: Array
    feasible: bool
    n_evaluations: int
    budget: int
    converged: bool
    message: str
    designs: DesignSet
    evaluations: Evaluations
    history: History
    problem: ProblemDescription
    method: str
    settings: dict[str, Any]
    seed: int
    versions: dict[str, str]
    study: dict[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        problem = self.problem
        rows = [
            (name, f"{value:.6g} {unit}".rstrip())
            for name, value, unit in zip(problem.names, self.x, problem.units, strict=True)
        ]
        rows.append((problem.objective_name, with_error(self.value, self.std_error)))
        width = max(len(name) for name, _ in rows)
        state = "converged" if self.converged else "not converged"
        lines = [f"{self.method}, {self.n_evaluations} evaluations, {state}"]
        lines += [f"  {name:<{width}}  {text}" for name, text in rows]
        return "\n".join([*lines, self.message])


def with_error(value: float, error: float) -> str:
    """Return a value with its standard error, to the digits that the error supports."""
    if not (np.isfinite(error) and error > 1e-9 * abs(value)):
        return f"{value:.6g}"
    places = 1 - int(np.floor(np.log10(error)))
    if 0 <= places <= (8 if abs(value) >= 0.01 else 5):
        return f"{value:.{places}f} +/- {error:.{places}f}"
    digits = max(0, int(np.floor(np.log10(max(abs(value), error)))) + places)
    return f"{value:.{digits}e} +/- {error:.1e}"
