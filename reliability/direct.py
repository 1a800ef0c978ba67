"""Direct Monte Carlo simulation."""

from collections.abc import Callable
from typing import Any

import numpy as np

from structopt.core import checks
from structopt.core.checks import Array
from structopt.core.estimates import ExceedanceCurve, ReliabilityResult
from structopt.core.inputs import Inputs
from structopt.core.streams import Seed, recordable_seed, sampling_stream
from structopt.reliability._limit_state import (
    KEPT_FAILURES,
    MAX_SAMPLES,
    LimitState,
    binomial_interval,
)

_FIRST_BATCH = 1000


def monte_carlo(
    g: Callable[..., Any],
    inputs: Inputs,
    n: int = 100_000,
    rng: Seed = None,
    *,
    target_cov: float | None = None,
    vectorized: bool | None = None,
    executor: Any = None,
) -> ReliabilityResult:
    """Estimate a probability of failure by counting. Memory does not grow with `n`.

    Parameters
    ----------
    g : callable
        The limit state: it maps samples (m, d) to (m,), and failure is ``g <= 0``.
    inputs : Inputs
    n : int
        The number of samples; with `target_cov`, the most that may be drawn.
    rng : int or numpy.random.Generator, optional
    target_cov : float, optional
        Stop once the estimate's coefficient of variation is this small.
    vectorized : bool, optional
        False if `g` takes one point (d,) at a time. By default a trial call finds out.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Evaluates pieces of each batch side by side.

    Returns
    -------
    ReliabilityResult
        Its `interval` is exact, and bounds `pf` even when nothing fails.
    """
    state, seed = LimitState(g, inputs, vectorized, executor), recordable_seed(rng)
    n = checks.whole_number("n", n, most=MAX_SAMPLES)
    target = (
        None if target_cov is None else checks.real_number("target_cov", target_cov, "positive")
    )
    stream = sampling_stream(seed)
    count, failures, cov, kept = 0, 0, np.inf, np.empty((0, state.dimension))
    while count < n and not (target and cov <= target):
        size = min(n - count, state.batch, max(_FIRST_BATCH, count // 4) if target else n)
        normals = stream.standard_normal((size, state.dimension))
        values = state(normals)
        if not count:
            thresholds = _thresholds(values)
            below = np.zeros(len(thresholds))
        below += np.searchsorted(
            np.sort(values[values <= thresholds[-1]]), thresholds, side="right"
        )
        failed = np.flatnonzero(values <= 0)
        kept = np.vstack([kept, normals[failed[: KEPT_FAILURES - len(kept)]]])
        count, failures = count + size, failures + len(failed)
        cov = np.sqrt(1 / failures - 1 / count) if failures else np.inf

    interval, seen = binomial_interval(failures, count), below > 0
    message, converged = f"{failures} of {count} samples failed.", failures > 0
    if not failures:
        message += f" Pf is probably under {interval[1]:.2g}; subset simulation reaches further."
    elif target and cov > target:
        message, converged = (
            f"{message} A c.o.v. of {target:g} needs n of about {count * (cov / target) ** 2:.2g}.",
            False,
        )
    return state.result(
        "Monte Carlo",
        failures / count,
        cov,
        interval=interval,
        converged=converged,
        message=message,
        curve=ExceedanceCurve(
            thresholds[seen], below[seen] / count, np.sqrt(1 / below[seen] - 1 / count)
        ),
        failure_samples=inputs.from_standard(kept),
        settings={"n": n} | ({"target_cov": target} if target else {}),
        seed=seed,
    )


def _thresholds(values: Array) -> Array:
    """Return levels for the exceedance curve, from the first batch down to failure."""
    finite = np.sort(np.append(values[np.isfinite(values)], 0.0))
    ranked = finite[np.geomspace(1, len(finite), 60).astype(int) - 1]
    return np.unique([0.0, *ranked, *np.linspace(0, np.median(finite), 40)])
