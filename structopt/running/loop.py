"""`optimize`: the one loop between an optimizer and a problem."""

import dataclasses
from concurrent.futures import Executor
from typing import Any

import numpy as np
from tqdm import tqdm

from structopt.core import checks
from structopt.core.errors import InputError
from structopt.core.problem import Problem
from structopt.core.protocol import Budget, Optimizer, Search, Task
from structopt.core.results import OptimizationResult, ProblemDescription
from structopt.core.streams import Seed, recordable_seed
from structopt.core.version import software_versions
from structopt.running.conclusion import conclusion
from structopt.running.evaluator import Evaluator

MAX_RECORDED_VALUES = 1_000_000_000


def optimize(
    problem: Problem,
    optimizer: Optimizer,
    budget: int = 1000,
    rng: Seed = None,
    store: checks.FilePath | None = None,
    executor: Executor | None = None,
    *,
    progress: bool | None = None,
) -> OptimizationResult:
    """Find the best design.

    Parameters
    ----------
    problem : Problem
    optimizer : optimizer
        Such as ``SEGO()`` or ``GBNM()``, from `structopt.optimizers`.
    budget : int
        Evaluations allowed: rows of ``u``, or calls of ``f(x)``. It is never exceeded.
    rng : int or numpy.random.Generator, optional
        The same seed gives the same result. Without one, a seed is drawn and recorded.
    store : str or path, optional
        A new HDF5 file to write the result to.
    executor : concurrent.futures.Executor, optional
        Evaluates the requests of a batch side by side. The result does not depend on it.
    progress : bool, optional
        Whether to show a progress bar; by default, only on a terminal.

    Returns
    -------
    OptimizationResult

    Examples
    --------
    >>> from structopt import Inputs, Problem, normal, optimize
    >>> from structopt.optimizers import SEGO
    >>> inputs = Inputs([normal(1.0, std=0.1)])
    >>> problem = Problem(lambda x, u: (x[0] - u[:, 0]) ** 2, [(0, 3)], inputs)
    >>> print(optimize(problem, SEGO(), budget=300, rng=0).x.round(1))
    [1.]
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a Problem, not a {type(problem).__name__}.")
    if isinstance(optimizer, type) or not isinstance(optimizer, Optimizer):
        raise InputError(
            f"optimizer must be an object such as SEGO(), with its brackets, not {optimizer!r}."
        )
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r}.")
    task = Task(problem)
    most = MAX_RECORDED_VALUES // (task.n_variables + task.n_inputs + 2)
    account = Budget(checks.whole_number("budget", budget, most=most))
    seed = recordable_seed(rng)
    if store is not None:
        from structopt.storage.atomic import check_writable

        check_writable(store, overwrite=False)

    search = optimizer.start(task, np.random.default_rng(seed))
    evaluator = Evaluator(problem, task, executor)
    method = type(optimizer).__name__
    hidden = None if progress is None else not progress
    with tqdm(total=account.total, desc=method, unit=" evals", leave=False, disable=hidden) as bar:
        _drive(search, evaluator, account, bar)

    result = OptimizationResult(
        **conclusion(search.conclude(), problem, task),
        n_evaluations=account.spent,
        budget=account.total,
        evaluations=evaluator.record(),
        problem=ProblemDescription.of(problem),
        method=method,
        settings=_settings(optimizer),
        seed=seed,
        versions=software_versions(),
    )
    if store is not None:
        result.save(store)
    return result


def _drive(search: Search, evaluator: Evaluator, budget: Budget, bar: Any) -> None:
    """Answer batches until the search ends, or asks for more than is left."""
    steps = search.run(budget)
    batch = next(steps, None)
    while batch is not None and (cost := evaluator.cost(batch)) <= budget.remaining:
        answers = []
        for answer in evaluator.answers(batch):
            answers.append(answer)
            bar.update(len(answer))
        budget.spent += cost
        try:
            batch = steps.send(answers)
        except StopIteration:
            batch = None
    steps.close()


def _settings(optimizer: Optimizer) -> dict[str, Any]:
    if not dataclasses.is_dataclass(optimizer):
        return {}
    values = {field.name: getattr(optimizer, field.name) for field in dataclasses.fields(optimizer)}
    return {
        name: value if isinstance(value, bool | int | float | str | np.generic) else repr(value)
        for name, value in values.items()
        if value is not None
    }
