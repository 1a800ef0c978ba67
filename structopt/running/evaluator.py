"""Answers an optimizer's requests, and keeps the record of them."""

import functools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from structopt.core.calls import call_checked
from structopt.core.checks import Array
from structopt.core.errors import InputError
from structopt.core.problem import Problem
from structopt.core.protocol import Request, Task
from structopt.core.results import Evaluations


class Evaluator:
    """Calls the objective in the problem's units, and answers with lower as better."""

    def __init__(self, problem: Problem, task: Task, executor: Executor | None) -> None:
        self._problem, self._task = problem, task
        self._map = map if executor is None else executor.map
        self._designs: list[Array] = []
        self._samples: list[Array] = []
        self._values: list[Array] = []

    def cost(self, batch: Sequence[Request]) -> int:
        """Check a batch, and return the evaluations that it would spend."""
        n, d = self._task.n_variables, self._task.n_inputs
        if not batch:
            raise InputError("The optimizer yielded an empty batch. It should return instead.")
        for request in batch:
            point, shape = request.point, request.samples.shape
            if point.shape != (n,) or not np.all((point >= 0) & (point <= 1)):
                raise InputError(f"The optimizer asked for {point}, outside the unit box of {n}.")
            if shape[1:] != (d,) or not shape[0]:
                raise InputError(f"A request's samples must have shape (m, {d}), not {shape}.")
        return sum(len(request.samples) for request in batch)

    def answers(self, batch: Sequence[Request]) -> Iterator[Array]:
        """Evaluate a batch, and yield the answers in order."""
        problem, inputs = self._problem, self._problem.inputs
        designs = [self._task.to_design(request.point) for request in batch]
        samples = [r.samples if inputs is None else inputs.from_standard(r.samples) for r in batch]
        evaluated = self._map(functools.partial(_evaluate, problem.objective), designs, samples)
        for x, u, values in zip(designs, samples, evaluated, strict=True):
            self._designs.append(x)
            self._samples.append(u)
            self._values.append(values)
            yield -values if problem.maximize else values.copy()

    def record(self) -> Evaluations:
        """Return every evaluation so far."""
        request = np.repeat(np.arange(len(self._values)), [len(v) for v in self._values])
        return Evaluations(
            x=np.reshape(self._designs, (-1, self._task.n_variables))[request],
            u=np.vstack([np.empty((0, self._task.n_inputs)), *self._samples]),
            value=np.concatenate([[], *self._values]),
            request=request,
        )


def _evaluate(objective: Callable[..., Any], x: Array, u: Array) -> Array:
    if u.shape[1]:
        return call_checked("The objective", objective, {"x": x, "u": u})
    return np.concatenate([call_checked("The objective", objective, {"x": x}) for _ in u])
