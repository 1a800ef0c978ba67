"""Calls of the problem's functions, in its own units, as they are made here or on a worker."""

import contextlib
import threading
from concurrent.futures import Future
from typing import NamedTuple

import numpy as np

from structopt.core.calls import call_checked
from structopt.core.checks import Array, show_point
from structopt.core.errors import EvaluationError, InputError, OutputShapeError
from structopt.core.problem import Constraint, Problem
from structopt.core.protocol import Batch, Query, Task
from structopt.core.threads import is_worker, one_thread

OBJECTIVE = -1
_PIECES, _LEAST_ROWS = 8, 4


class Call(NamedTuple):
    """The objective at `x` (n,) for samples `u` (m, d), or the constraint of that index."""

    x: Array
    u: Array
    constraint: int = OBJECTIVE
    replicate: int = 0


class Reply(NamedTuple):
    """The objective's values (m,), or a constraint's values and errors (2, k); NaN if failed."""

    answer: Array
    error: EvaluationError | None = None


def calls_for(batch: Batch, problem: Problem, task: Task) -> list[list[Call]]:
    """Check a batch, and return the calls of each request.

    Long requests are cut up, so that workers can share them and a checkpoint loses little. The
    cuts do not depend on the executor.
    """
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
            calls.append([Call(x, np.empty((0, d)), request.constraint, request.replicate)])
            continue
        samples = request.samples
        if samples.shape[1:] != (d,) or not len(samples):
            raise InputError(f"A request's samples must have shape (m, {d}), not {samples.shape}.")
        if id(samples) not in mapped:
            mapped[id(samples)] = samples if inputs is None else inputs.from_standard(samples)
        u, pieces = mapped[id(samples)], -(-_PIECES // len(batch))
        rows = (problem.rows_per_call or max(_LEAST_ROWS, -(-len(u) // pieces))) if d else 1
        calls.append([Call(x, u[start : start + rows]) for start in range(0, len(u), rows)])
    return calls


def evaluate(problem: Problem, seed: int, timeout: float | None, call: Call) -> Reply:
    """Make a call. A failure of the model is returned; a fault in how it is written is raised."""
    try:
        if timeout is None:
            return _evaluate(problem, seed, call)
        return _within(timeout, problem, seed, call)
    except OutputShapeError:
        raise
    except EvaluationError as error:
        if error._values is not None and call.constraint == OBJECTIVE:
            return Reply(np.where(np.isfinite(error._values), error._values, np.nan), error)
        count = np.sum(problem.layout.owners == call.constraint)
        return Reply(np.full((2, count) if count else len(call.u), np.nan), error)


def _evaluate(problem: Problem, seed: int, call: Call) -> Reply:
    if call.constraint == OBJECTIVE:
        assert problem.objective is not None
        arguments = {"x": call.x, "u": call.u} if call.u.shape[1] else {"x": call.x}
        return Reply(call_checked("The objective", problem.objective, arguments))
    constraint = problem.constraints[call.constraint]
    if isinstance(constraint, Constraint):
        name = problem.layout.names[list(problem.layout.owners).index(call.constraint)]
        x = call.x[None] if constraint.vectorized else call.x
        return Reply(
            np.array([call_checked(f"The constraint {name!r}", constraint.fun, {"x": x}), [0.0]])
        )
    own = int(np.random.default_rng([seed, call.constraint, call.replicate]).integers(2**63))
    return Reply(constraint.estimate(call.x.copy(), own, final=call.replicate > 0))


def _within(timeout: float, problem: Problem, seed: int, call: Call) -> Reply:
    """Python cannot stop a function from outside, so one that overruns is left behind."""
    future: Future[Reply] = Future()
    as_caller = one_thread if is_worker() else contextlib.nullcontext

    def work() -> None:
        try:
            with as_caller():
                future.set_result(_evaluate(problem, seed, call))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    try:
        return future.result(timeout)
    except TimeoutError:
        raise EvaluationError(
            f"The model timed out after {timeout:g} s at x = {show_point(call.x)}."
        ) from None
