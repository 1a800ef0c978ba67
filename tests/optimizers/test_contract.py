"""What every optimizer promises."""

import numpy as np
import pytest

from structopt import Constraint, EvaluationError, Inputs, Problem, normal, optimize
from structopt.optimizers import GBNM, SEGO

INPUTS = Inputs([normal(1.0, std=0.1)] * 2)
BOUNDS = [(-2, 3), (0, 4)]
pytestmark = pytest.mark.parametrize(
    "optimizer", [SEGO(), SEGO(sampling="independent"), GBNM()], ids=["SEGO", "independent", "GBNM"]
)


def bowl(x, u):
    return ((x - u) ** 2).sum(axis=1)


@pytest.mark.parametrize("budget", [1, 2, 3, 7, 40])
def test_the_budget_is_counted_exactly(optimizer, budget):
    rows = []
    problem = Problem(lambda x, u: rows.append(len(u)) or bowl(x, u), BOUNDS, INPUTS)
    result = optimize(problem, optimizer, budget, rng=0)
    assert sum(rows) == result.n_evaluations == len(result.evaluations.value) <= budget


def test_the_seed_repeats_the_run(optimizer):
    problem = Problem(bowl, BOUNDS, INPUTS)
    first = optimize(problem, optimizer, 80, rng=np.random.default_rng(5))
    again = optimize(problem, optimizer, 80, rng=first.seed)
    assert np.array_equal(first.evaluations.value, again.evaluations.value)


def test_scale_shift_and_direction_do_not_change_the_search(optimizer):
    plain = optimize(Problem(bowl, BOUNDS, INPUTS), optimizer, 120, rng=1)
    changed = Problem(lambda x, u: 7 - 1000 * bowl(x, u), BOUNDS, INPUTS, maximize=True)
    result = optimize(changed, optimizer, 120, rng=1)
    assert result.x == pytest.approx(plain.x, abs=1e-6)
    assert result.value == pytest.approx(7 - 1000 * plain.value, rel=1e-6)


def test_constraints_are_met_and_never_crossed(optimizer):
    problem = Problem(bowl, BOUNDS, INPUTS, [Constraint(lambda x: x[0] + x[1], 1.0)])
    result = optimize(problem, optimizer, 400, rng=2)
    assert result.feasible and result.evaluations.x.sum(axis=1).max() <= 1
    assert result.x == pytest.approx([0.5, 0.5], abs=0.15)


def test_an_empty_region_is_reported(optimizer):
    limit = Constraint(lambda x: x[1], -1.0, name="depth")
    result = optimize(Problem(bowl, BOUNDS, INPUTS, [limit]), optimizer, 50, rng=0)
    assert not result.feasible and not result.converged and "'depth'" in result.message
    assert result.x[1] == pytest.approx(0, abs=1e-3)


def test_a_constant_objective_is_no_fault(optimizer):
    assert optimize(Problem(lambda x: 2.5, BOUNDS), optimizer, 40, rng=0).value == 2.5


def test_nan_stops_the_run_and_shows_the_point(optimizer):
    with pytest.raises(EvaluationError, match=r"returned nan at x = \["):
        optimize(Problem(lambda x: np.nan, BOUNDS), optimizer, 20, rng=0)
