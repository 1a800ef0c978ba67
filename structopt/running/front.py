"""The trade-off between the objective and reliability."""

import copy
from collections import defaultdict

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from structopt.core import checks
from structopt.core.checks import Array
from structopt.core.errors import InputError
from structopt.core.fronts import Front
from structopt.core.problem import ProbabilityLimit, Problem
from structopt.core.protocol import Optimizer
from structopt.core.results import ProblemDescription
from structopt.core.streams import Seed, recordable_seed
from structopt.optimizers import TwoPhase
from structopt.running.conclusion import design_set
from structopt.running.evaluator import OBJECTIVE
from structopt.running.session import Session

MAX_TARGETS = 1000


def reliability_front(
    problem: Problem,
    betas: ArrayLike,
    optimizer: Optimizer | None = None,
    budget: int = 1000,
    rng: Seed = None,
) -> Front:
    """Find the best design for each of several reliability indices.

    Every limit on reliability is set to each index in turn. The runs share their estimates of
    the probabilities, and each design has its own final check.

    Parameters
    ----------
    problem : Problem
        With at least one `ReliabilityConstraint`.
    betas : array_like, shape (k,)
    optimizer : optimizer, optional
        By default ``TwoPhase()``.
    budget : int
        Evaluations of the objective for each index.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    Front
    """
    if not isinstance(problem, Problem) or not problem.layout.is_probability.any():
        raise InputError(
            "problem must be a Problem with a ReliabilityConstraint, whose limit is varied."
        )
    targets = np.unique(checks.real_array("betas", betas))
    checks.whole_number("The number of betas", len(targets), most=MAX_TARGETS)
    if np.abs(targets).max() > 30 or targets[0] < -5:
        raise InputError("betas must lie between -5 and 30.")
    optimizer, seed = TwoPhase() if optimizer is None else optimizer, recordable_seed(rng)
    known: list[tuple[Array, Array]] = []
    counts: list[int] = []
    results, chosen = [], []
    # From the strictest down, so that an estimate cut off as negligible is negligible later too.
    for beta in targets[::-1]:
        session = Session(_with_target(problem, beta), optimizer, seed, known)
        session.begin(budget)
        results.append(session.finish())
        chosen.append(session.outcome().best)
        fresh = _estimates(session)
        known, counts = known + fresh, [*counts, len(fresh)]
    designs = design_set(chosen[::-1], _with_target(problem, targets[0]), session.task)
    results.reverse()
    designs.feasible[:] = [result.feasible for result in results]
    shape = designs.pf.shape[1]
    return Front(
        target_beta=targets,
        designs=designs,
        interval=np.array(
            [np.full((shape, 2), np.nan) if r.check is None else r.check.interval for r in results]
        ),
        n_direct=np.array(counts[::-1]),
        n_evaluations=sum(result.n_evaluations for result in results),
        converged=all(result.converged for result in results),
        message=f"{designs.feasible.sum()} of {len(targets)} targets were met.",
        problem=ProblemDescription.of(problem),
        method=results[0].method,
        settings=results[0].settings,
        seed=seed,
        versions=results[0].versions,
    )


def _with_target(problem: Problem, beta: float) -> Problem:
    other, constraints = copy.copy(problem), [copy.copy(each) for each in problem.constraints]
    for each in constraints:
        if isinstance(each, ProbabilityLimit):
            each.max_pf = np.full(len(each.max_pf), ndtr(-beta))
    layout = problem.layout
    other.constraints = tuple(constraints)
    other.layout = layout._replace(
        limits=np.where(layout.is_probability, ndtr(-beta), layout.limits)
    )
    return other


def _estimates(session: Session) -> list[tuple[Array, Array]]:
    """Return the points that a search evaluated, each with its dear limits' values and errors."""
    found, (lower, upper) = defaultdict(dict), session.problem.bounds.T  # type: ignore[var-annotated]
    for call, answer in zip(session.calls, session.answers, strict=True):
        if call.constraint != OBJECTIVE and not call.replicate:
            found[tuple(call.x)][call.constraint] = answer
    return [
        ((np.array(x) - lower) / (upper - lower), np.hstack(list(each.values())))
        for x, each in found.items()
    ]
