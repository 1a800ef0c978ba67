"""A run that has not ended."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from structopt.core.checks import Array
from structopt.core.results import ConstraintEvaluations, Evaluations, Failures, ProblemDescription
from structopt.core.sections import Printable, Section
from structopt.core.storable import Storable


@dataclass(frozen=True, eq=False, repr=False)
class Checkpoint(Storable, Printable):
    """The evaluations of an unfinished run. The same call again carries on from them.

    Its attributes are those of `OptimizationResult` that exist before the end. `x` and `value`
    are the design with the best mean so far, which no final check has seen; or None.
    """

    evaluations: Evaluations
    problem: ProblemDescription
    method: str
    settings: dict[str, Any]
    seed: int
    budgets: Array
    versions: dict[str, str]
    constraint_evaluations: ConstraintEvaluations | None = None
    failures: Failures | None = None
    study: dict[str, Any] = field(default_factory=dict)

    converged = False
    message = "The run has not ended. The same call or command carries it on."

    @property
    def n_evaluations(self) -> int:
        """The evaluations of the objective that are kept."""
        return len(self.evaluations.value)

    @property
    def x(self) -> Array | None:
        """The best design so far, shape (n,)."""
        return self._best()[0]

    @property
    def value(self) -> float | None:
        """Its mean objective."""
        return self._best()[1]

    def _best(self) -> tuple[Array | None, float | None]:
        designs, groups, counts = np.unique(
            self.evaluations.x, axis=0, return_inverse=True, return_counts=True
        )
        means = np.bincount(groups.ravel(), self.evaluations.value, len(designs)) / counts
        usable, record = np.isfinite(means), self.constraint_evaluations
        if record is not None:
            met = record.value <= self.problem.constraint_limits[record.limit]
            passed = set(map(tuple, record.x[met])) - set(map(tuple, record.x[~met]))
            usable &= np.array([tuple(x) in passed for x in designs], dtype=bool)
        if not usable.any():
            return None, None
        best = np.argmin(np.where(usable, -means if self.problem.maximize else means, np.inf))
        return designs[best], float(means[best])

    def _section(self) -> Section:
        x, value = self._best()
        rows = (
            []
            if x is None
            else [[label, f"{v:.6g}"] for label, v in zip(self.problem.labels, x, strict=True)]
        )
        rows += [] if value is None else [[self.problem.objective_name, f"{value:.6g}"]]
        title = (
            f"Best so far, unchecked, after {self.n_evaluations} of {self.budgets[-1]} evaluations"
        )
        return Section(title, rows, notes=[self.message])


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `checkpoint` holds the work done, and the best design so far."""

    def __init__(self, checkpoint: Checkpoint) -> None:
        super().__init__(f"\n{checkpoint}")
        self.checkpoint = checkpoint
