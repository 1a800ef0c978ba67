"""Probabilities and reliability indices, kept accurate in logarithms."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri_exp

from structopt.core.checks import Array


def beta_of_log(log_pf: ArrayLike) -> Array:
    """Return the reliability index of a probability given by its logarithm."""
    return -ndtri_exp(np.minimum(log_pf, 0))


def beta_error(beta: float, log_pf: float, cov: float) -> float:
    """Return the standard error of beta, to first order, from the c.o.v. of the probability."""
    if not np.isfinite(beta):
        return float("inf") if cov else 0.0
    return float(cov * np.sqrt(2 * np.pi) * np.exp(min(log_pf + beta**2 / 2, 700)))


def log_at_least_one(log_mean: Array) -> Array:
    """Return log(1 - exp(-n)) from log(n): the chance that a Poisson count is not zero."""
    mean = np.exp(np.clip(log_mean, -40, 700))
    with np.errstate(divide="ignore"):
        exact = np.where(mean < 1, np.log(-np.expm1(-mean)), np.log1p(-np.exp(-mean)))
    return np.where(log_mean < -40, log_mean, exact)
