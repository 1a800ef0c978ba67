"""Turns an optimizer's outcome into the problem's own units and direction."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from structopt.core.checks import Array
from structopt.core.designs import DesignSet
from structopt.core.problem import Problem
from structopt.core.protocol import Estimate, Outcome, Task
from structopt.core.results import History


def conclusion(outcome: Outcome, problem: Problem, task: Task) -> dict[str, Any]:
    """Return the fields of the result that come from `outcome`. Feasibility is checked here."""
    sign = -1.0 if problem.maximize else 1.0
    limits = np.array([constraint.upper for constraint in problem.constraints])

    def points(estimates: Sequence[Estimate]) -> Array:
        return np.reshape([estimate.point for estimate in estimates], (-1, task.n_variables))

    def design_set(estimates: Sequence[Estimate]) -> DesignSet:
        constraints = task.constraint_values(points(estimates))
        return DesignSet(
            x=task.to_design(points(estimates)),
            objective=sign * np.array([estimate.value for estimate in estimates]),
            std_error=np.array([estimate.std_error for estimate in estimates], dtype=float),
            n_samples=np.array([estimate.n_samples for estimate in estimates], dtype=np.int64),
            constraints=constraints,
            feasible=np.all(constraints <= limits, axis=1),
            names=problem.names,
            constraint_names=problem.constraint_names,
        )

    best = design_set([outcome.best])
    feasible, message = bool(best.feasible[0]), outcome.message
    if not feasible:
        broken = [
            f"{name!r} is {value:.6g}, over its limit of {limit:.6g}"
            for name, value, limit in zip(
                best.constraint_names, best.constraints[0], limits, strict=True
            )
            if value > limit
        ]
        message = (
            f"No feasible design was found. At the least violating one, {'; '.join(broken)}. "
            "Relax the limit or widen the bounds."
        )
    leaders = [estimate for _, estimate in outcome.history]
    return {
        "x": best.x[0],
        "value": float(best.objective[0]),
        "std_error": float(best.std_error[0]),
        "constraints": best.constraints[0],
        "feasible": feasible,
        "converged": bool(outcome.converged) and feasible,
        "message": message,
        "designs": design_set(outcome.designs),
        "history": History(
            n_evaluations=np.array([spent for spent, _ in outcome.history], dtype=np.int64),
            x=task.to_design(points(leaders)),
            value=sign * np.array([estimate.value for estimate in leaders]),
        ),
    }
