"""Turns an optimizer's requests into calls in the problem's own units, and keeps their record."""

from typing import NamedTuple

import numpy as np

from structopt.core.calls import call_checked
from structopt.core.checks import Array
from structopt.core.errors import InputError
from structopt.core.problem import Constraint, Problem
from structopt.core.protocol import Batch, Query, Task
from structopt.core.results import ConstraintEvaluations, Evaluations

OBJECTIVE = -1


class Call(NamedTuple):
    """The objective at `x` (n,) for samples `u` (m, d), or the constraint of that index."""

    x: Array
    u: Array
    constraint: int = OBJECTIVE
    replicate: int = 0

    @property
    def cost(self) -> int:
        """Evaluations of the objective that it takes."""
        return len(self.u)


def calls_for(batch: Batch, problem: Problem, task: Task) -> list[Call]:
    """Check a batch, and return its calls."""
    n, d, inputs, calls = task.n_variables, task.n_inputs, problem.inputs, []
    if not batch:
        raise InputError("The optimizer yielded an empty batch. It should return instead.")
    points = [request.point for request in batch]
    if (
        any(np.shape(point) != (n,) for point in points)
        or not 0 <= np.min(points) <= np.max(points) <= 1
    ):
        raise InputError(f"The optimizer asked for a point outside the unit box of {n} variables.")
    mapped: dict[int, Array] = {}  # common samples are often one array
    for request, x in zip(batch, task.to_design(np.array(points)), strict=True):
        if isinstance(request, Query):
            calls.append(Call(x, np.empty((0, d)), request.constraint, request.replicate))
            continue
        samples = request.samples
        if samples.shape[1:] != (d,) or not len(samples):
            raise InputError(f"A request's samples must have shape (m, {d}), not {samples.shape}.")
        if id(samples) not in mapped:
            mapped[id(samples)] = samples if inputs is None else inputs.from_standard(samples)
        calls.append(Call(x, mapped[id(samples)]))
    return calls


def evaluate(problem: Problem, seed: int, call: Call) -> Array:
    """Return the objective's values (m,), or a constraint's values and errors (2, k)."""
    if call.constraint == OBJECTIVE:
        if call.u.shape[1]:
            return call_checked("The objective", problem.objective, {"x": call.x, "u": call.u})
        return np.concatenate(
            [call_checked("The objective", problem.objective, {"x": call.x}) for _ in call.u]
        )
    constraint = problem.constraints[call.constraint]
    if isinstance(constraint, Constraint):
        name = problem.layout.names[list(problem.layout.owners).index(call.constraint)]
        x = call.x[None] if constraint.vectorized else call.x
        return np.array([call_checked(f"The constraint {name!r}", constraint.fun, {"x": x}), [0.0]])
    own = int(np.random.default_rng([seed, call.constraint, call.replicate]).integers(2**63))
    return constraint.estimate(call.x.copy(), own, final=call.replicate > 0)


def objective_record(calls: list[Call], answers: list[Array], task: Task) -> Evaluations:
    """Return every evaluation of the objective."""
    rows = [i for i, call in enumerate(calls) if call.constraint == OBJECTIVE]
    counts = [calls[i].cost for i in rows]
    return Evaluations(
        x=np.repeat(np.reshape([calls[i].x for i in rows], (-1, task.n_variables)), counts, axis=0),
        u=np.vstack([np.empty((0, task.n_inputs)), *(calls[i].u for i in rows)]),
        value=np.concatenate([[], *(answers[i] for i in rows)]),
        request=np.repeat(np.array(rows, dtype=np.int64), counts),
    )


def constraint_record(
    calls: list[Call], answers: list[Array], problem: Problem
) -> ConstraintEvaluations | None:
    """Return every evaluation of a dear constraint, with a row for each of its limits."""
    rows = [i for i, call in enumerate(calls) if call.constraint != OBJECTIVE]
    if not rows:
        return None
    columns = [np.flatnonzero(problem.layout.owners == calls[i].constraint) for i in rows]
    request = np.repeat(rows, [len(each) for each in columns])
    value, std_error = np.hstack([answers[i] for i in rows])
    return ConstraintEvaluations(
        x=np.array([calls[i].x for i in request]),
        limit=np.concatenate(columns),
        replicate=np.array([calls[i].replicate for i in request]),
        value=value,
        std_error=std_error,
        request=request,
    )
