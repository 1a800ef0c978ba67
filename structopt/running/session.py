"""One run of an optimizer, whoever does the evaluating."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from structopt.core import checks
from structopt.core.checks import Array
from structopt.core.errors import InputError
from structopt.core.problem import Problem
from structopt.core.protocol import Budget, Optimizer, Outcome, Search, Task
from structopt.core.results import OptimizationResult, ProblemDescription
from structopt.core.version import software_versions
from structopt.optimizers._dear.certification import CertifiedSearch
from structopt.optimizers._dear.learning import LearntBoundarySearch
from structopt.running.conclusion import conclusion
from structopt.running.evaluator import (
    OBJECTIVE,
    Call,
    calls_for,
    constraint_record,
    evaluate,
    objective_record,
)

MAX_RECORDED_VALUES = 1_000_000_000


class Session:
    """Holds the search, the calls that it is waiting for, and the record of those answered."""

    def __init__(
        self,
        problem: Problem,
        optimizer: Optimizer,
        seed: int,
        known: Sequence[tuple[Array, Array]] = (),
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"problem must be a Problem, not a {type(problem).__name__}.")
        if isinstance(optimizer, type) or not isinstance(optimizer, Optimizer):
            raise InputError(
                f"optimizer must be an object such as SEGO(), with its brackets, not {optimizer!r}."
            )
        self.problem, self.optimizer, self.seed = problem, optimizer, seed
        self.task = Task(problem)
        self.task.known = list(known)
        self.budget = Budget(0)
        self.calls: list[Call] = []
        self.answers: list[Array] = []
        self.pending: list[Call] = []
        self._search = _start(optimizer, self.task, np.random.default_rng(seed))

    def checked_budget(self, budget: int) -> int:
        """Return `budget`, if its evaluations can be recorded."""
        most = MAX_RECORDED_VALUES // (self.task.n_variables + self.task.n_inputs + 2)
        return checks.whole_number("budget", budget, most=most)

    def begin(self, budget: int) -> None:
        """Start the search, or carry a finished one on to a larger budget."""
        self.budget.total = self.checked_budget(budget)
        self._steps = self._search.run(self.budget)
        self._advance(None)

    def tell(self, answers: list[Array]) -> None:
        """Answer the pending calls, and get the next."""
        self.calls += self.pending
        self.answers += answers
        self.budget.spent += sum(call.cost for call in self.pending)
        sign = -1.0 if self.problem.maximize else 1.0
        self._advance(
            [
                (sign if c.constraint == OBJECTIVE else 1) * a
                for c, a in zip(self.pending, answers, strict=True)
            ]
        )

    def finish(self) -> OptimizationResult:
        """Evaluate every call here and now, and return the result."""
        while self.pending:
            self.tell([evaluate(self.problem, self.seed, call) for call in self.pending])
        return self.result()

    def outcome(self) -> Outcome:
        """Return the search's own conclusion."""
        return self._search.conclude()

    def result(self) -> OptimizationResult:
        """Return the conclusion of a search that has ended."""
        return OptimizationResult(
            **conclusion(self.outcome(), self.problem, self.task),
            n_evaluations=self.budget.spent,
            budget=self.budget.total,
            evaluations=objective_record(self.calls, self.answers, self.task),
            constraint_evaluations=constraint_record(self.calls, self.answers, self.problem),
            problem=ProblemDescription.of(self.problem),
            method=type(self.optimizer).__name__,
            settings=settings_of(self.optimizer),
            seed=self.seed,
            versions=software_versions(),
        )

    def _advance(self, answers: Any) -> None:
        try:
            self.pending = calls_for(self._steps.send(answers), self.problem, self.task)
        except StopIteration:
            self.pending = []
        if sum(call.cost for call in self.pending) > self.budget.remaining:
            self.pending = []
            self._steps.close()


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
