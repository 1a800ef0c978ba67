"""The user's limit state as a function of standard normals."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import betaincinv

from structopt.core import checks
from structopt.core.calls import call_checked
from structopt.core.checks import Array
from structopt.core.errors import EvaluationError, OutputShapeError
from structopt.core.estimates import ReliabilityResult, beta_of, lognormal_interval
from structopt.core.inputs import Inputs, checked_inputs

BATCH_VALUES = 2_000_000
KEPT_FAILURES = 1000
MAX_SAMPLES = 10**11


class LimitState:
    """Checks and counts the calls. Infinite values are allowed; NaN is an error."""

    def __init__(self, g: Callable[..., Any], inputs: Inputs, vectorized: bool | None) -> None:
        checks.function("g", g)
        self._g, self.inputs = g, checked_inputs(inputs)
        self._vectorized = None if vectorized is None else checks.flag("vectorized", vectorized)
        self.dimension, self.calls = inputs.dimension, 0
        self.batch = max(2, BATCH_VALUES // self.dimension)

    def __call__(self, normals: Array) -> Array:
        self.calls += len(normals)
        parts = [normals[i : i + self.batch] for i in range(0, len(normals), self.batch)]
        return np.concatenate([self._values(self.inputs.from_standard(part)) for part in parts])

    def result(self, method: str, pf: float, cov: float, **fields: Any) -> ReliabilityResult:
        """Return a result with what every method fills in alike."""
        if "interval" not in fields:
            fields["interval"] = lognormal_interval(pf, cov)
        fields.setdefault("beta", float(beta_of(pf)))
        fields["converged"] = bool(fields["converged"])
        return ReliabilityResult(
            method=method,
            pf=float(pf),
            cov=float(cov),
            n_evaluations=self.calls,
            input_names=self.inputs.names,
            **fields,
        )

    def _values(self, u: Array) -> Array:
        if self._vectorized is not None:
            return _evaluate(self._g, self._vectorized, u)
        # A function of one point betrays itself on a batch, unless that is square or a single row.
        rows = 3 if self.dimension == 2 else 2
        probe = np.resize(u, (rows, self.dimension))
        self.calls += max(0, rows - len(u))
        try:
            head, self._vectorized = _evaluate(self._g, True, probe), True
        except EvaluationError as error:
            if not isinstance(error, OutputShapeError) and error.__cause__ is None:
                raise
            try:
                head, self._vectorized = _evaluate(self._g, False, probe), False
            except EvaluationError as second:
                raise (
                    error
                    if isinstance(second, OutputShapeError)
                    or isinstance(second.__cause__, IndexError)
                    else second
                ) from second.__cause__
        return np.concatenate([head, self._values(u[rows:])]) if len(u) > rows else head[: len(u)]


def _evaluate(g: Callable[..., Any], vectorized: bool, u: Array) -> Array:
    call = functools.partial(call_checked, "The limit state", g, allow_infinite=True)
    return call({"u": u}) if vectorized else np.concatenate([call({"u": row}) for row in u])


def binomial_interval(failures: float, count: float) -> Array:
    """Return the 95% interval of Clopper and Pearson."""
    lower = betaincinv(failures, count - failures + 1, 0.025) if failures else 0.0
    upper = betaincinv(failures + 1, count - failures, 0.975) if failures < count else 1.0
    return np.array([lower, upper])
