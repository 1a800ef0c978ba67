"""The settings of GBNM."""

from dataclasses import dataclass

import numpy as np

from structopt.core import checks
from structopt.core.errors import InputError
from structopt.core.protocol import Search, Task
from structopt.optimizers.gbnm.search import RestartSearch


@dataclass(frozen=True, kw_only=True)
class GBNM:
    """Globalised bounded Nelder-Mead, for cheap objectives with several optima.

    Local searches restart where the earlier ones have been least. After Luersen and Le Riche's
    method, as Carraro, Lopez, Miguel and Torii describe it. The design set holds the distinct
    local optima, best first.

    Parameters
    ----------
    n_samples : int, optional
        Samples in each mean; every design gets the same ones. By default a power of two that
        leaves room for about a hundred designs a variable.
    target_variance : float, optional
        Instead, draw independent samples until the variance of the mean is this small, in the
        objective's units squared.
    max_restarts : int, optional
        By default, restart until the budget is spent.
    tolerance : float
        A search ends when its simplex is this small, as a share of the bounds.
    window : float
        Variance of the Parzen windows, over the squared range of each variable.
    n_candidates : int
        Random points among which each restart takes the least visited.
    validation : float
        Share of the budget kept for a fresh, unbiased estimate at the final design, if the
        objective is random.
    """

    n_samples: int | None = None
    target_variance: float | None = None
    max_restarts: int | None = None
    tolerance: float = 1e-5
    window: float = 0.01
    n_candidates: int = 10
    validation: float = 0.1

    def __post_init__(self) -> None:
        if self.n_samples is not None:
            checks.whole_number("n_samples", self.n_samples)
        if self.target_variance is not None:
            checks.real_number("target_variance", self.target_variance, "positive")
            if self.n_samples is not None:
                raise InputError("Give n_samples or target_variance, not both.")
        if self.max_restarts is not None:
            checks.whole_number("max_restarts", self.max_restarts, least=0)
        checks.fraction("tolerance", self.tolerance, most=0.05)
        checks.real_number("window", self.window, "positive")
        checks.whole_number("n_candidates", self.n_candidates, most=100_000)
        checks.fraction("validation", self.validation, sign="non-negative")

    def start(self, task: Task, rng: np.random.Generator) -> Search:
        """Return a new search. `structopt.optimize` calls this."""
        return RestartSearch(self, task, rng)
