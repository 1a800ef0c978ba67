"""The settings of SEGO."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from structopt.core import checks
from structopt.core.errors import InputError
from structopt.core.protocol import Search, Task
from structopt.optimizers.sego.common import CommonSampleSearch
from structopt.optimizers.sego.independent import TargetVarianceSearch
from structopt.surrogates.correlation import KERNELS


@dataclass(frozen=True, kw_only=True)
class SEGO:
    """Stochastic efficient global optimisation, for a dear mean over up to about ten variables.

    A kriging model of the noisy means picks each next design by augmented expected improvement.
    After Carraro, Lopez, Miguel and Torii, "Monte Carlo integration with adaptive variance
    selection for improved stochastic efficient global optimization". `SEGO.paper` has their
    settings.

    Parameters
    ----------
    sampling : {"auto", "common", "independent"}
        "common" gives every design the same quasi-random samples, and more of them as the search
        closes in. "independent" is the paper's way: fresh samples up to a target variance.
        "auto" is "common", unless the problem is `noisy` or a target is set.
    adaptive : bool
        Whether the target variance falls where designs cluster, or stays constant.
    target_variance, min_variance : float, optional
        First and lowest target for the variance of a mean, in the objective's units squared. By
        default, half the typical variance of one sample, and 1e-6 of the first target.
    radius : float
        Half the side of the cube in which designs count as close, as a share of the bounds.
    n_initial : int, optional
        Designs in the first Latin hypercube; by default 7 for each variable, if the budget allows.
    max_designs : int
        The search ends at this many designs, since kriging slows with their cube.
    validation : float
        Share of the budget kept for a fresh, unbiased estimate at the final design. With 0, the
        value is the kriging model's.
    kernel : str
        As for `Kriging`.
    batch_size : int
        Designs proposed at a time, so that they can be evaluated in parallel.
    """

    sampling: str = "auto"
    adaptive: bool = True
    target_variance: float | None = None
    min_variance: float | None = None
    radius: float = 0.1
    n_initial: int | None = None
    max_designs: int = 300
    validation: float = 0.15
    kernel: str = "matern52"
    batch_size: int = 1

    def __post_init__(self) -> None:
        checks.choice("sampling", self.sampling, ("auto", "common", "independent"))
        checks.flag("adaptive", self.adaptive)
        for name in ("target_variance", "min_variance"):
            if getattr(self, name) is not None:
                checks.real_number(name, getattr(self, name), "positive")
        if (self.min_variance or 0) > (self.target_variance or np.inf):
            raise InputError("min_variance must not exceed target_variance.")
        checks.fraction("radius", self.radius)
        checks.whole_number("max_designs", self.max_designs, 2, 2000)
        if self.n_initial is not None:
            checks.whole_number("n_initial", self.n_initial, 2, self.max_designs)
        checks.fraction("validation", self.validation, sign="non-negative")
        checks.whole_number("batch_size", self.batch_size, most=1000)
        checks.choice("kernel", self.kernel, KERNELS)
        if self.sampling == "common" and self._has_target:
            raise InputError(
                'Target variances belong to sampling="independent". Leave out sampling, or else '
                "adaptive, target_variance and min_variance."
            )

    @classmethod
    def paper(cls, **changes: Any) -> "SEGO":
        """Return the paper's settings, with any `changes`. Its targets depend on the units."""
        settings: dict[str, Any] = {
            "sampling": "independent",
            "target_variance": 1.0,
            "min_variance": 1e-6,
            "max_designs": 1000,
            "validation": 0.0,
            "kernel": "power-exponential",
        }
        return cls(**(settings | changes))

    def start(self, task: Task, rng: np.random.Generator) -> Search:
        """Return a new search. `structopt.optimize` calls this."""
        wanted = self.sampling == "independent" or self._has_target
        if task.stochastic and (wanted or (self.sampling == "auto" and task.noisy)):
            return TargetVarianceSearch(self, task, rng)
        return CommonSampleSearch(self, task, rng)

    @property
    def _has_target(self) -> bool:
        return not self.adaptive or bool(self.target_variance or self.min_variance)
