"""`optimize`: the one loop between an optimizer and a problem."""

import functools
from concurrent.futures import Executor

from tqdm import tqdm

from structopt.core import checks
from structopt.core.problem import Problem
from structopt.core.protocol import Optimizer
from structopt.core.results import OptimizationResult
from structopt.core.streams import Seed, recordable_seed
from structopt.running.evaluator import evaluate
from structopt.running.session import Session
from structopt.storage.atomic import check_writable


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
    session = Session(problem, optimizer, recordable_seed(rng))
    if store is not None:
        check_writable(store, overwrite=False)
    session.begin(budget)
    call = functools.partial(evaluate, problem, session.seed)
    hidden = None if progress is None else not progress
    with tqdm(
        total=budget, desc=type(optimizer).__name__, unit=" evals", leave=False, disable=hidden
    ) as bar:
        while session.pending:
            session.tell(list((executor.map if executor else map)(call, session.pending)))
            bar.update(session.budget.spent - bar.n)
    result = session.result()
    if store is not None:
        result.save(store)
    return result
