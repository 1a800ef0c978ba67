"""A limit on the probability of failure, for `structopt.optimize`."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from structopt.core import checks
from structopt.core.calls import call_for_array
from structopt.core.checks import Array
from structopt.core.errors import EvaluationError, InputError
from structopt.core.inputs import Inputs, checked_inputs
from structopt.core.problem import ProbabilityLimit
from structopt.reliability._limit_state import binomial_interval
from structopt.reliability.approximations import form, sorm
from structopt.reliability.averaging import average_reliability
from structopt.reliability.direct import monte_carlo
from structopt.reliability.half_spaces import first_passage
from structopt.reliability.importance import importance_sampling
from structopt.reliability.subset import subset_simulation

ESTIMATORS: dict[str, Callable[..., Any]] = {
    "subset": subset_simulation,
    "monte-carlo": monte_carlo,
    "form": form,
    "sorm": sorm,
    "importance": importance_sampling,
    "first-passage": first_passage,
    "outcrossing": average_reliability,
}
_FEW_FAILURES = 10


class ReliabilityConstraint(ProbabilityLimit):
    """The requirement that a design's probability of failure is at most `max_pf`.

    Every design is estimated with the same random numbers. The final one is checked with fresh
    ones, and moved if it fails. These evaluations do not count against the budget.

    Parameters
    ----------
    limit_state : callable
        ``limit_state(x, u)`` maps a design (n,) and samples (m, d) to (m,); failure is at or
        below 0. For k limits that share one analysis, it returns (m, k). For "first-passage" it
        returns the linear responses over their barriers, and for "outcrossing" each sample's beta.
    inputs : Inputs or None
        With None, ``limit_state(x)`` returns the exact reliability index, or k of them.
    max_pf, min_beta : float, or sequence of k
        The limit, as a probability or as an index. By default `max_pf` is 1e-3.
    estimator : str or callable
        "subset", "monte-carlo", "form", "sorm", "importance", "first-passage" or "outcrossing";
        or any ``estimator(g, inputs, rng=...)`` whose result has `pf` and `cov`.
    check : str or callable, optional
        The estimator of the final check; by default the same, or "importance" for FORM and SORM.
    check_cov : float
        The c.o.v. to which the final check estimates a probability that is near its limit.
    name : str, or sequence of k, optional
    **options
        For the estimator, such as ``n_per_level=500``.
    """

    def __init__(
        self,
        limit_state: Callable[..., Any],
        inputs: Inputs | None,
        max_pf: ArrayLike | None = None,
        *,
        min_beta: ArrayLike | None = None,
        estimator: str | Callable[..., Any] = "subset",
        check: str | Callable[..., Any] | None = None,
        check_cov: float = 0.04,
        name: str | Sequence[str] | None = None,
        **options: Any,
    ) -> None:
        checks.function("limit_state", limit_state)
        self.limit_state, self.inputs = (
            limit_state,
            None if inputs is None else checked_inputs(inputs),
        )
        if min_beta is not None:
            if max_pf is not None:
                raise InputError("Give max_pf or min_beta, not both.")
            max_pf = ndtr(-checks.real_array("min_beta", min_beta))
        self.max_pf = checks.real_array(
            "max_pf", 1e-3 if max_pf is None else max_pf, "positive"
        ).ravel()
        if not self.max_pf.size or self.max_pf.max() >= 1:
            raise InputError("max_pf must be a probability below 1. For an index, use min_beta=.")
        self.check_cov = checks.fraction("check_cov", check_cov)
        self.name = name
        self._search = _bound("estimator", estimator, options)
        if check is None and self._search.func in (form, sorm):
            check = "importance"
        self._check = self._search if check is None else _bound("check", check, {})

    def describe(self) -> str:
        """Return the estimator and its options."""
        method = getattr(self._search.func, "__name__", "custom") if self.inputs else "exact"
        options = [f"{key}={value!r}" for key, value in self._search.keywords.items()]
        return ", ".join(
            [method, *options, f"check_cov={self.check_cov}", f"{len(self.inputs or ())} inputs"]
        )

    def estimate(self, x: Array, seed: int, *, final: bool = False) -> Array:
        """Return the probabilities at `x` and their standard errors, shape (2, k).

        Where nothing failed, the error is an upper bound.
        """
        count = len(self.max_pf)
        if self.inputs is None:
            betas = call_for_array(
                "The limit state", lambda x: np.reshape(self.limit_state(x), (1, count)), {"x": x}
            )
            return np.vstack([ndtr(-betas), np.zeros(count)])
        try:
            run = functools.partial(self._run, self._check if final else self._search, seed)
            return np.transpose(
                [run(functools.partial(self.limit_state, x))[:2]]
                if count == 1
                else self._shared(x, run)
            )
        except EvaluationError as error:
            raise type(error)(f"At x = {checks.show_point(x)}: {error}") from error.__cause__

    def _run(
        self, estimator: Any, seed: int, g: Callable[..., Any], **options: Any
    ) -> tuple[float, float, Any]:
        accepted = inspect.signature(estimator).parameters
        options["rng"] = seed
        if "min_pf" not in estimator.keywords:  # far below the limit, the value does not matter
            options["min_pf"] = 1e-3 * self.max_pf.min()
        result = estimator(
            g, self.inputs, **{key: value for key, value in options.items() if key in accepted}
        )
        pf, cov = float(result.pf), float(np.nan_to_num(result.cov, posinf=1))
        if not getattr(result, "converged", True):
            cov = max(cov, 1.0)
        bound = float(np.nan_to_num(getattr(result, "interval", [0, 0])[1]))
        return pf, pf * cov if pf else bound, result

    def _shared(
        self, x: Array, run: Callable[..., tuple[float, float, Any]]
    ) -> list[tuple[float, float]]:
        """Estimate any failure once, and split that by the limits that its samples break."""
        count, known = len(self.max_pf), {}

        def margins(u: Array) -> Array:
            key = hash(u.tobytes())
            if key not in known:
                known[key] = np.asarray(self.limit_state(x.copy(), u), dtype=float)
                if known[key].shape != (len(u), count):
                    raise InputError(
                        f"it must return shape {(len(u), count)}, a column for each max_pf, not "
                        f"{known[key].shape}"
                    )
            return known[key]

        def alone(k: int) -> tuple[float, float]:
            return run(lambda u: margins(u)[:, k], vectorized=True)[:2]

        if run.args[0].func not in (subset_simulation, monte_carlo):  # type: ignore[attr-defined]
            return [alone(k) for k in range(count)]
        broken: dict[int, Array] = {}

        def any_limit(u: Array) -> Array:
            values = margins(u)
            broken.update(
                (hash(u[i].tobytes()), values[i] <= 0)
                for i in np.flatnonzero(values.min(axis=1) <= 0)
            )
            return values.min(axis=1)

        pf, error, result = run(any_limit, vectorized=True)
        if not pf:
            return [(0.0, error)] * count
        keys = [hash(row.tobytes()) for row in result.failure_samples]
        # A correlated sample can round differently when it is mapped again.
        flags = (
            np.array([broken[key] for key in keys])
            if broken.keys() >= set(keys)
            else margins(result.failure_samples) <= 0
        )
        shares, independent = flags.mean(axis=0), len(set(keys)) / 2
        hopeless, found = np.any(pf * shares > 3 * self.max_pf), []
        for k, share in enumerate(shares):
            bound = pf * binomial_interval(share * independent, independent)[1]
            if flags[:, k].sum() < _FEW_FAILURES and bound > self.max_pf[k] / 2 and not hopeless:
                found.append(alone(k))
            else:
                spread = np.hypot(error * share, pf * np.sqrt(share * (1 - share) / independent))
                found.append((pf * share, spread if share else bound))
        return found


def _bound(
    name: str, estimator: str | Callable[..., Any], options: dict[str, Any]
) -> functools.partial[Any]:
    function = (
        estimator if callable(estimator) else ESTIMATORS[checks.choice(name, estimator, ESTIMATORS)]
    )
    accepted = [key for key in list(inspect.signature(function).parameters)[2:] if key != "rng"]
    for key in options:
        checks.choice(f"An option of the {name}", key, accepted)
    return functools.partial(function, **options)
