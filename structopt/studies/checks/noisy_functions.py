"""The stochastic test functions of Carraro, Lopez, Miguel and Torii (Eq. 14, 23, 25 and 29)."""

from collections.abc import Callable

import numpy as np

from structopt.core.checks import Array
from structopt.core.inputs import Inputs
from structopt.core.marginals import normal
from structopt.core.problem import Problem
from structopt.optimizers import GBNM, SEGO
from structopt.running.loop import optimize
from structopt.studies.checks.verdict import Comparison, Verdict, over_seeds

HEIGHTS = np.array([1.0, 1.2, 3.0, 3.2])
_WIDTHS = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
_CENTRES = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


def multimodal(x: Array, u: Array) -> Array:
    """Eq. 14, of one variable."""
    return -(1.4 - 3 * x[0]) * np.sin(18 * x[0]) * u[:, 0]


def tilted_branin(x: Array, u: Array) -> Array:
    """Eq. 23, of two variables."""
    valley = x[1] - 5.1 / (4 * np.pi**2) * x[0] ** 2 + 5 / np.pi * x[0] - 6
    ripple = 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0])
    return valley**2 * u[:, 0] + ripple * u[:, 1] + 10 + 5 * x[0]


def hartmann(x: Array, u: Array) -> Array:
    """Eq. 25, of six variables. With 54 inputs, its two matrices are random too."""
    widths, centres = _WIDTHS, _CENTRES
    if u.shape[1] == 54:
        widths = widths * u[:, 6:30].reshape(-1, 4, 6)
        centres = centres * u[:, 30:].reshape(-1, 4, 6)
    gaps = (x * u[:, :6])[:, None] - centres
    return -np.exp(-np.sum(widths * gaps**2, axis=-1)) @ HEIGHTS


def levy(x: Array, u: Array) -> Array:
    """Eq. 29, of any number of variables."""
    p = 1 + x * u / 4
    inner = (p[:, :-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * p[:, :-1] + 1) ** 2)
    last = (p[:, -1] - 1) ** 2 * (1 + np.sin(2 * np.pi * p[:, -1]) ** 2)
    return np.sin(np.pi * p[:, 0]) ** 2 + inner.sum(axis=1) + last


_FUNCTIONS: dict[str, tuple[Callable[[Array, Array], Array], list[tuple[float, float]], int]] = {
    "1-D": (multimodal, [(0, 1.2)], 0),
    "2-D": (tilted_branin, [(-5, 10), (0, 15)], 0),
    "6-D": (hartmann, [(0, 1)] * 6, 0),
    "6-D, 54 inputs": (hartmann, [(0, 1)] * 6, 48),
    "10-D": (levy, [(-10, 10)] * 10, 0),
}


def noisy_problem(name: str, std: float) -> Problem:
    """Return a problem whose random factors have mean 1 and deviation `std`."""
    function, bounds, extra = _FUNCTIONS[name]
    marginals = [normal(1, std=std)] * len(bounds) + [normal(1, std=0.01)] * extra
    return Problem(function, bounds, Inputs(marginals))


# The problem, the deviation of its factors, the paper's largest budget and its constant target.
_CASES = [
    ("1-D", 0.2, 150, 1e-3),
    ("1-D", 0.3, 150, 1e-3),
    ("2-D", 0.01, 1000, 1e-2),
    ("2-D", 0.05, 1000, 1e-2),
    ("6-D", 0.05, 150, 1e-3),
    ("6-D", 0.1, 150, 1e-3),
    ("6-D, 54 inputs", 0.05, 150, 1e-3),
    ("10-D", 0.01, 150, 1e-2),
]
_MINIMA = {"1-D": -1.48907, "2-D": -16.64402}
_METHODS = ("adaptive target", "constant target", "GBNM", "SEGO defaults")


def compare(runs: int) -> Verdict:
    """Report the true mean objective at the designs that each method returns."""
    rows = []
    for (name, std, budget, _), found in zip(
        _CASES, over_seeds(_run_once, _CASES, runs), strict=True
    ):
        for method, values in zip(_METHODS, found.T, strict=True):
            low, high = np.percentile(values, [5, 95])
            label = f"{name}, std {std}, {budget} calls: {method}"
            remark = f"{low:.4g} to {high:.4g}"
            rows.append(
                Comparison(label, values.mean(), _MINIMA.get(name), "minimum", remark=remark)
            )
    note = (
        "Lower is better. Each row has the mean, and the 5th to 95th percentiles. The paper gives "
        "its results only as figures, so these are reported and not judged."
    )
    return Verdict(f"Carraro's stochastic test functions, {runs} seeds", rows, [note])


def _run_once(case: tuple[str, float, int, float], seed: int) -> list[float]:
    name, std, budget, target = case
    problem = noisy_problem(name, std)
    assert problem.inputs is not None and problem.objective is not None
    samples = problem.inputs.sample(8192, rng=2**40, method="sobol")
    methods = (
        SEGO.paper(),
        SEGO.paper(adaptive=False, target_variance=target),
        GBNM(target_variance=target, validation=0),
        SEGO(),
    )
    designs = [optimize(problem, method, budget, seed, progress=False).x for method in methods]
    return [problem.objective(x, samples).mean() for x in designs]
