"""What passes between an optimizer and the loop that evaluates for it.

An optimizer sees a `Task`: minimise over the unit box. It yields batches of `Request` and is sent
the answers. Given its generator and those answers, it must be deterministic.
"""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import Protocol, TypeAlias, TypeVar, runtime_checkable

import numpy as np

from structopt.core.calls import call_checked
from structopt.core.checks import Array
from structopt.core.problem import Problem


@dataclass(frozen=True)
class Request:
    """Evaluations of the objective at `point`, shape (n,), in the unit box.

    `samples` has shape (m, d), in standard normal space, and costs m evaluations. For a problem
    without inputs d is 0. The answer has shape (m,), with the sign that makes lower better.
    """

    point: Array
    samples: Array


_Value = TypeVar("_Value")
Steps: TypeAlias = Generator[Sequence[Request], Sequence[Array], _Value]


@dataclass
class Budget:
    """The evaluations allowed and spent. The loop keeps it up to date."""

    total: int
    spent: int = 0

    @property
    def remaining(self) -> int:
        """Evaluations that may still be requested."""
        return self.total - self.spent


@dataclass(frozen=True)
class Estimate:
    """What an optimizer believes of the objective at a point of the unit box."""

    point: Array
    value: float
    std_error: float = 0.0
    n_samples: int = 1


@dataclass(frozen=True)
class Outcome:
    """An optimizer's conclusion. `history` pairs evaluations spent with the best at the time."""

    best: Estimate
    designs: Sequence[Estimate]
    converged: bool
    message: str
    history: Sequence[tuple[int, Estimate]] = field(default_factory=list)


class Task:
    """A problem as optimizers see it: no units, no direction, and no objective to call."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.n_variables = len(problem.bounds)
        self.n_inputs = 0 if problem.inputs is None else problem.inputs.dimension
        self.n_constraints = len(problem.constraints)
        self.noisy = problem.noisy
        self.stochastic = problem.noisy or problem.inputs is not None

    def to_design(self, points: Array) -> Array:
        """Map points of the unit box, shape (..., n), to the problem's units."""
        lower, upper = self._problem.bounds.T
        return np.clip(lower * (1 - points) + upper * points, lower, upper)

    def constraint_values(self, points: Array) -> Array:
        """Return each constraint's function at `points` (m, n), shape (m, n_constraints)."""
        designs = self.to_design(points)
        values = np.empty((len(points), self.n_constraints))
        for j, constraint in enumerate(self._problem.constraints if len(points) else ()):
            name = f"The constraint {self._problem.constraint_names[j]!r}"
            groups = [designs] if constraint.vectorized else designs
            values[:, j] = np.concatenate(
                [call_checked(name, constraint.fun, {"x": x}, allow_infinite=True) for x in groups]
            )
        return values

    def excess(self, points: Array) -> Array:
        """Return `constraint_values` less the limits: positive where a constraint is broken."""
        return self.constraint_values(points) - [c.upper for c in self._problem.constraints]


class Search(Protocol):
    """The state of one run of an optimizer."""

    def run(self, budget: Budget) -> Steps[None]:
        """Yield batches of requests, within the budget, and receive their answers."""

    def conclude(self) -> Outcome:
        """Return the conclusion from what has been answered."""


@runtime_checkable
class Optimizer(Protocol):
    """The settings of a method. The fields of a dataclass are recorded with the result."""

    def start(self, task: Task, rng: np.random.Generator) -> Search:
        """Return a new search."""
