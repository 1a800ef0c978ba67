"""The optimizer for a problem whose user names none."""

from structopt.core.problem import Problem
from structopt.core.protocol import Optimizer
from structopt.optimizers import EGO, GBNM, SEGO, SKO, DifferentialEvolution, EIVar, TwoPhase

_KRIGING_VARIABLES, _FEW = 15, 300


def choose(problem: Problem, budget: int) -> tuple[Optimizer, str]:
    """Return a method with its defaults, and the reason for it."""
    n, d = len(problem.bounds), len(problem.inputs or ())
    random, small = bool(d) or problem.noisy, n <= _KRIGING_VARIABLES
    rules: list[tuple[bool, Optimizer, str]] = [
        (
            bool(problem.choices) and random,
            SKO(),
            "the objective is random, and some variables are discrete",
        ),
        (
            bool(problem.choices) and budget <= 1000,
            EGO(),
            "some variables are discrete, and the budget is small",
        ),
        (
            bool(problem.choices),
            DifferentialEvolution(),
            "some variables are discrete, and the budget is large",
        ),
        (
            bool(problem.layout.is_probability.any()) and not random and budget > _FEW,
            TwoPhase(),
            "there are limits on reliability",
        ),
        (
            0 < d <= 8 - n and budget <= 100 and not problem.noisy,
            EIVar(),
            "the budget is very small, and there are few inputs",
        ),
        (
            problem.noisy and small and budget <= _FEW,
            SKO(),
            "the objective is noisy, and the budget is small",
        ),
        (random and small, SEGO(), "the objective is a mean"),
        (small and budget <= _FEW, EGO(), "the objective is exact, and the budget is small"),
        (
            bool(problem.constraints) and budget >= 500 * n,
            TwoPhase(),
            "there are constraints, and the budget is large",
        ),
        (
            True,
            GBNM(),
            "the budget is large" if small else "there are too many variables for kriging",
        ),
    ]
    return next((optimizer, reason) for applies, optimizer, reason in rules if applies)
