"""The contract that every optimizer keeps, as checks to run on your own."""

import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from structopt.core.checks import Array
from structopt.core.errors import EvaluationError
from structopt.core.inputs import Inputs
from structopt.core.marginals import normal
from structopt.core.problem import Constraint, Problem
from structopt.core.protocol import Optimizer
from structopt.running.loop import optimize

__all__ = ["check_optimizer"]
_BOUNDS = [(-2, 3), (0, 4)]


def check_optimizer(optimizer: Optimizer, *, stochastic: bool = True, budget: int = 100) -> None:
    """Raise AssertionError unless an optimizer keeps the contract.

    It must keep to any budget; repeat a run from its seed, on an executor and after a stop; carry
    on with a larger budget; ignore scale and direction; obey cheap constraints or say that it
    cannot; survive a flat objective and failed evaluations; and get near the bottom of a bowl.

    Parameters
    ----------
    optimizer : optimizer
    stochastic : bool
        Whether to check it on an objective with random inputs, or on an exact one.
    budget : int
        Enough for it to find the bottom of a bowl in two variables.
    """
    inputs = Inputs([normal(1.0, std=0.1)] * 2) if stochastic else None

    def run(objective: Callable[..., Any] = _bowl, allowed: int = budget, **options: Any) -> Any:
        shape = {key: options.pop(key) for key in ("constraints", "maximize") if key in options}
        return optimize(
            Problem(objective, _BOUNDS, inputs, **shape),
            optimizer,
            allowed,
            1,
            progress=False,
            **options,
        )

    for allowed in (1, 2, 3, 7, 20):
        result = run(allowed=allowed)
        _require(
            0 < result.n_evaluations == len(result.evaluations.value) <= allowed,
            f"keep to a budget of {allowed}",
        )
    plain = run()
    _require(np.abs(plain.x - 1).max() < 0.6, "get near the bottom of a bowl")
    with ThreadPoolExecutor(2) as pool:
        _require(_alike(run(executor=pool), plain), "repeat a run from its seed, on any executor")
    turned = run(lambda *point: 7 - 1000 * _bowl(*point), maximize=True)
    _require(
        np.allclose(turned.x, plain.x, atol=1e-3), "search alike at any scale, shift and direction"
    )

    with tempfile.TemporaryDirectory() as folder:
        store, calls = Path(folder) / "run.h5", iter(range(plain.evaluations.request.max()))
        try:
            run(lambda *point: _bowl(*point) + 0 * next(calls), store=store)
        except EvaluationError:
            _require(_alike(run(store=store), plain), "resume to the result of an unbroken run")
        longer = run(allowed=budget + 30, store=store).evaluations.value
        _require(
            np.array_equal(longer[: plain.n_evaluations], plain.evaluations.value),
            "carry on with a larger budget",
        )

    limited = run(constraints=Constraint(lambda x: x[0] + x[1], 1.0))
    _require(limited.feasible and np.abs(limited.x - 0.5).max() < 0.6, "obey a cheap constraint")
    impossible = run(allowed=20, constraints=Constraint(lambda x: x[1], -1.0))
    _require(not impossible.feasible and not impossible.converged, "report an empty region")
    flat = run(lambda *point: 0 * _bowl(*point) + 2.5, allowed=30)
    _require(abs(flat.value - 2.5) < 1e-9, "survive a flat objective")
    patchy = run(
        lambda *point: _bowl(*point) + (np.nan if point[0][1] > 3 else 0), on_failure="continue"
    )
    _require(patchy.x[1] <= 3 and np.isfinite(patchy.value), "steer away from failures")


def _bowl(x: Array, u: Array | float = 1.0) -> Array:
    return np.sum((x - u) ** 2, axis=-1)


def _alike(first: Any, second: Any) -> bool:
    return np.array_equal(first.x, second.x) and np.array_equal(
        first.evaluations.value, second.evaluations.value
    )


def _require(holds: Any, duty: str) -> None:
    if not holds:
        raise AssertionError(f"An optimizer must {duty}.")
