"""The exchange with one search: its pending calls, and their answers."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from structopt.core import checks
from structopt.core.checks import Array
from structopt.core.errors import InputError
from structopt.core.problem import Problem
from structopt.core.protocol import Budget, Optimizer, Search, Task
from structopt.optimizers._dear.certification import CertifiedSearch
from structopt.optimizers._dear.learning import LearntBoundarySearch
from structopt.running.evaluator import OBJECTIVE, Call, calls_for

MAX_RECORDED_VALUES = 1_000_000_000
_UNSEEN = 1e30  # stands for a failure while there is no value to compare it with


class Session:
    """Holds the search, and the calls that it is waiting for, by their number in the run."""

    def __init__(
        self,
        problem: Problem,
        optimizer: Optimizer,
        seed: int,
        known: Sequence[tuple[Array, Array]] = (),
    ) -> None:
        self.problem, self.task, self.budget = problem, Task(problem), Budget(0)
        self.task.known = list(known)
        self.search = _start(optimizer, self.task, np.random.default_rng(seed))
        self.pending: dict[int, Call] = {}
        self._requests: list[list[Call]] = []
        self._numbers = itertools.count()
        self._lowest, self._highest = np.inf, -np.inf
        self._reach = np.zeros(len(problem.layout.limits))

    def begin(self, budget: int) -> None:
        """Start the search, or carry a finished one on to a larger budget."""
        self.budget.total = budget
        self._steps = self.search.run(self.budget)
        self._advance(None)

    def tell(self, answers: list[Array]) -> None:
        """Answer the pending calls, in order, and get the next."""
        sign, stream = -1.0 if self.problem.maximize else 1.0, iter(answers)
        replies = [
            sign * np.concatenate([next(stream) for _ in calls])
            if calls[0].constraint == OBJECTIVE
            else self._unsafe_if_failed(calls[0], next(stream))
            for calls in self._requests
        ]
        values = np.concatenate([[], *(reply for reply in replies if reply.ndim == 1)])
        self._lowest, self._highest = (
            np.nanmin([self._lowest, *values]),
            np.nanmax([self._highest, *values]),
        )
        self.budget.spent += len(values)
        if np.isnan(values).any():  # a little worse than the worst, so that the search steers away
            gap = self._highest - self._lowest
            penalty = (
                self._highest + 0.1 * (gap or abs(self._highest) or 1) if gap >= 0 else _UNSEEN
            )
            replies = [np.where(np.isnan(reply), penalty, reply) for reply in replies]
        self._advance(replies)

    def _unsafe_if_failed(self, call: Call, answer: Array) -> Array:
        layout = self.problem.layout
        own = layout.owners == call.constraint
        if not np.isnan(answer).any():
            self._reach[own] = np.maximum(self._reach[own], np.abs(answer[0] - layout.limits[own]))
            return answer.copy()
        broken = layout.limits[own] + np.where(self._reach[own] > 0, self._reach[own], 1)
        return np.array([np.where(layout.is_probability[own], 1, broken), 0 * broken])

    def _advance(self, replies: Any) -> None:
        try:
            self._requests = calls_for(self._steps.send(replies), self.problem, self.task)
        except StopIteration:
            self._requests = []
        calls = list(itertools.chain.from_iterable(self._requests))
        if sum(len(call.u) for call in calls) > self.budget.remaining:
            calls = []
            self._steps.close()
        self.pending = {next(self._numbers): call for call in calls}


def check_arguments(problem: Problem, optimizer: Optimizer, budget: int) -> int:
    """Check what a run is given, and return its budget."""
    if isinstance(optimizer, type) or not isinstance(optimizer, Optimizer):
        raise InputError(
            f"optimizer must be an object such as SEGO(), with its brackets, not {optimizer!r}."
        )
    if problem.choices and not getattr(optimizer, "takes_choices", False):
        raise InputError(
            f"{type(optimizer).__name__} cannot take the discrete variable "
            f"{problem.names[min(problem.choices)]!r}. "
            "Use EGO, SKO, RBFSearch, DifferentialEvolution or Direct."
        )
    width = len(problem.bounds) + len(problem.inputs or ()) + 2
    return checks.whole_number("budget", budget, most=MAX_RECORDED_VALUES // width)


def settings_of(optimizer: Optimizer) -> dict[str, Any]:
    """Return the optimizer's options, as values that can be stored."""
    if not dataclasses.is_dataclass(optimizer):
        return {}
    values = {field.name: getattr(optimizer, field.name) for field in dataclasses.fields(optimizer)}
    return {
        name: value if isinstance(value, bool | int | float | str | np.generic) else repr(value)
        for name, value in values.items()
        if value is not None
    }


def _start(optimizer: Optimizer, task: Task, rng: np.random.Generator) -> Search:
    if not len(task.dear_limits):
        return optimizer.start(task, rng)
    if getattr(optimizer, "takes_dear_constraints", False):
        return CertifiedSearch(optimizer.start(task, rng), task, rng)
    return CertifiedSearch(LearntBoundarySearch(optimizer, task, rng), task, rng)
