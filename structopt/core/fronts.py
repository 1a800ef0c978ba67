"""What `reliability_front` returns."""

from dataclasses import dataclass, field
from typing import Any

from structopt.core.checks import Array
from structopt.core.designs import DesignSet
from structopt.core.results import ProblemDescription
from structopt.core.sections import Printable, Section
from structopt.core.storable import Storable


@dataclass(frozen=True, eq=False, repr=False)
class Front(Storable, Printable):
    """The best design for each of k reliability indices.

    Attributes
    ----------
    target_beta : ndarray, shape (k,)
        Rising.
    designs : DesignSet
        A design for each target, with its checked `pf` and `beta`. `feasible` says whether it
        meets its own target; `limits` are those of the lowest.
    interval : ndarray, shape (k, n_limits, 2)
        The 95% intervals of `designs.pf`.
    n_direct : ndarray, shape (k,)
        Direct estimates that each search added to those it took over.
    n_evaluations, converged, message, problem, method, settings, seed, versions, study
        As for `OptimizationResult`.
    """

    target_beta: Array
    designs: DesignSet
    interval: Array
    n_direct: Array
    n_evaluations: int
    converged: bool
    message: str
    problem: ProblemDescription
    method: str
    settings: dict[str, Any]
    seed: int
    versions: dict[str, str]
    study: dict[str, Any] = field(default_factory=dict)

    def _section(self) -> Section:
        designs = self.designs
        columns = zip(
            self.target_beta,
            designs.beta.min(axis=1),
            designs.objective,
            designs.x,
            designs.feasible,
            strict=True,
        )
        rows = [
            [f"{t:.3g}", f"{b:.3f}", *(f"{v:.5g}" for v in (cost, *x)), "" if met else "NOT met"]
            for t, b, cost, x, met in columns
        ]
        header = ["target beta", "checked", self.problem.objective_name, *self.problem.labels, ""]
        return Section("Front", rows, header)
