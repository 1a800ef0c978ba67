"""What the estimators of a probability of failure return."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import ndtri

from structopt.core.checks import Array
from structopt.core.results import with_error
from structopt.core.sections import Printable, Section
from structopt.core.storable import Storable
from structopt.core.version import software_versions


@dataclass(frozen=True, eq=False)
class ExceedanceCurve:
    """The `probability` that the limit state is at most `threshold`, and its `cov`; each (k,)."""

    threshold: Array
    probability: Array
    cov: Array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ReliabilityResult(Storable, Printable):
    """A probability of failure, and how sure it is.

    Attributes
    ----------
    pf, beta : float
        The probability, and the reliability index -Phi^-1(pf).
    cov : float
        The coefficient of variation of `pf`: infinite if nothing failed, and NaN for FORM and
        SORM, whose error is not one of sampling.
    interval : ndarray, shape (2,)
        A 95% confidence interval for `pf`.
    n_evaluations : int
    converged : bool
        False if `pf` or `cov` should not be trusted. `message` says why.
    message, method : str
    curve : ExceedanceCurve or None
        From subset simulation and Monte Carlo.
    failure_samples : ndarray, shape (k, d), or None
        Up to 1000 failures in the inputs' own units, from the same two methods.
    design_point, importance : ndarray, shape (d,), or None
        The most likely failure in the inputs' own units, and each standard normal's share of
        its squared distance from the origin.
    input_names, settings, seed, versions, study
        As for `OptimizationResult`.
    """

    pf: float
    beta: float
    cov: float
    interval: Array
    n_evaluations: int
    converged: bool
    message: str
    method: str
    curve: ExceedanceCurve | None = None
    failure_samples: Array | None = None
    design_point: Array | None = None
    importance: Array | None = None
    input_names: tuple[str, ...] = ()
    settings: dict[str, Any] = field(default_factory=dict)
    seed: int | None = None
    versions: dict[str, str] = field(default_factory=software_versions)
    study: dict[str, Any] = field(default_factory=dict)

    @property
    def beta_error(self) -> float:
        """The standard error of `beta`, to first order."""
        return beta_error(self.beta, np.log(self.pf) if self.pf else -np.inf, self.cov)

    def _section(self) -> Section:
        state = "converged" if self.converged else "NOT converged"
        title = f"{self.method}, {self.n_evaluations} evaluations, {state}"
        return Section(title, self._rows(), notes=[self.message])

    def _rows(self) -> list[tuple[str, str]]:
        rows = [("Pf", f"{self.pf:.4g}"), ("beta", with_error(self.beta, self.beta_error))]
        if np.isfinite(self.cov):
            rows.append(("c.o.v.", f"{self.cov:.2g}"))
        if np.isfinite(self.interval).all():
            rows.append(("95% interval", f"{self.interval[0]:.3g} to {self.interval[1]:.3g}"))
        return rows


def beta_error(beta: float, log_pf: float, cov: float) -> float:
    """Return the standard error of beta, to first order, from the c.o.v. of the probability."""
    if not np.isfinite(beta):
        return float("inf") if cov else 0.0
    return float(cov * np.sqrt(2 * np.pi) * np.exp(min(log_pf + beta**2 / 2, 700)))


def beta_of(pf: Any) -> Any:
    """Return the reliability index of a probability."""
    return 0.0 - ndtri(pf)


def lognormal_interval(pf: Any, cov: Any) -> Array:
    """Return the 95% interval, shape (2, ...), for an unbiased estimate that is lognormal."""
    variance = np.log1p(np.square(cov))
    return np.minimum(
        pf * np.exp(variance / 2 + np.multiply.outer([-1.96, 1.96], np.sqrt(variance))), 1
    )
