"""The user's limit state as a function of standard normals."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import betaincinv

from structopt.core import checks
from structopt.core.calls import call_checked, call_for_array
from structopt.core.checks import Array
from structopt.core.errors import EvaluationError, OutputShapeError
from structopt.core.estimates import ReliabilityResult, beta_of, lognormal_interval
from structopt.core.inputs import Inputs, checked_inputs
from structopt.core.remote import Portable, checked_executor

BATCH_VALUES = 2_000_000
KEPT_FAILURES = 1000
MAX_SAMPLES = 10**11
_PIECES = 64  # of a batch, for any number of workers


class LimitState:
    """Checks and counts the calls. Infinite values are allowed; NaN is an error."""

    def __init__(
        self, g: Callable[..., Any], inputs: Inputs, vectorized: bool | None, executor: Any = None
    ) -> None:
        checks.function("g", g)
        self._g, self.inputs = g, checked_inputs(inputs)
        self._vectorized = None if vectorized is None else checks.flag("vectorized", vectorized)
        self._executor, self._portable = (
            checked_executor(executor),
            Portable(functools.partial(_evaluate, g)),
        )
        self.dimension, self.calls = inputs.dimension, 0
        self.batch = max(2, BATCH_VALUES // self.dimension)

    def __call__(self, normals: Array) -> Array:
        self.calls += len(normals)
        if len(normals) <= self.batch:
            return self._values(self.inputs.from_standard(normals))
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

    def responses(self, normals: Array) -> Array:
        """Return an array for each sample, shape (m, ...), from a function that gives those."""
        self.calls += len(normals)
        return self._spread("arrays", self.inputs.from_standard(normals))

    def _spread(self, mode: str, u: Array) -> Array:
        if self._executor is None:
            return _evaluate(self._g, mode, u)
        pieces = np.array_split(u, min(len(u), _PIECES))
        return np.concatenate(
            list(self._executor.map(self._portable, [mode] * len(pieces), pieces))
        )

    def _values(self, u: Array) -> Array:
        if self._vectorized is not None:
            return self._spread("rows" if self._vectorized else "points", u)
        # A function of one point betrays itself on a batch, unless that is square or a single row.
        rows = 3 if self.dimension == 2 else 2
        probe = np.resize(u, (rows, self.dimension))
        self.calls += max(0, rows - len(u))
        try:
            head, self._vectorized = _evaluate(self._g, "rows", probe), True
        except EvaluationError as error:
            if not isinstance(error, OutputShapeError) and error.__cause__ is None:
                raise
            try:
                head, self._vectorized = _evaluate(self._g, "points", probe), False
            except EvaluationError as second:
                raise (
                    error
                    if isinstance(second, OutputShapeError)
                    or isinstance(second.__cause__, IndexError)
                    else second
                ) from second.__cause__
        return np.concatenate([head, self._values(u[rows:])]) if len(u) > rows else head[: len(u)]


def _evaluate(g: Callable[..., Any], mode: str, u: Array) -> Array:
    if mode == "arrays":
        return call_for_array("The response", g, {"u": u})
    call = functools.partial(call_checked, "The limit state", g, allow_infinite=True)
    return call({"u": u}) if mode == "rows" else np.concatenate([call({"u": row}) for row in u])


def binomial_interval(failures: float, count: float) -> Array:
    """Return the 95% interval of Clopper and Pearson."""
    lower = betaincinv(failures, count - failures + 1, 0.025) if failures else 0.0
    upper = betaincinv(failures + 1, count - failures, 0.975) if failures < count else 1.0
    return np.array([lower, upper])
