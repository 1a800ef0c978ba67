"""A study's building under stationary ground motion, assessed by out-crossing."""

from collections.abc import Sequence

import numpy as np

from structopt.core.checks import Array
from structopt.core.problem import Constraint
from structopt.models import CloughPenzien, KanaiTajimi, WhiteNoise, stationary_response
from structopt.models._quantities import QUANTITIES
from structopt.models.ground import StationaryMotion
from structopt.reliability import outcrossing
from structopt.studies.building import Building
from structopt.studies.limits import (
    RESPONSE_KEYS,
    Limit,
    Response,
    read_events,
    read_limits,
    read_mass_constraint,
    side_by_side,
)
from structopt.studies.parameters import Unknowns
from structopt.studies.table import Table

_SOIL = {"intensity": "m^2/s^3", "frequency": "rad/s", "damping_ratio": ""}
MOTIONS: dict[str, tuple[type[StationaryMotion], dict[str, str]]] = {
    "white-noise": (WhiteNoise, {"intensity": "m^2/s^3"}),
    "kanai-tajimi": (KanaiTajimi, _SOIL),
    "clough-penzien": (
        CloughPenzien,
        _SOIL | {"filter_frequency": "rad/s", "filter_damping_ratio": ""},
    ),
}
MAX_BETA = 1e3


class StationaryModel:
    """The reliability index of a study's structures, given the design and the random factors."""

    def __init__(self, study: Table) -> None:
        self.unknowns = unknowns = Unknowns()
        self.building = Building(study, unknowns)
        table = study.table("ground_motion")
        self._motion, units = MOTIONS[table.choice("model", MOTIONS, "kanai-tajimi")]
        common = ("model", "duration", "event_rate", "lifetime")
        table.allow(*common, *MOTIONS["clough-penzien"][1])
        table.allow(*common, *units, because="this model")
        self._ground = {key: unknowns.read(table, key, unit) for key, unit in units.items()}
        self._duration = unknowns.read(table, "duration", "s")
        self._events = read_events(table)
        self.limits = read_limits(study, self.building, unknowns)
        analysis = study.table("analysis", {}).allow("method", "vanmarcke", "samples", "check_cov")
        self._vanmarcke = analysis.flag("vanmarcke")
        quick = self.building.damping_model == "dashpots" and not self._vanmarcke
        self.n_samples = analysis.whole("samples", 4096 if quick else 1024, 32, 10_000_000)
        self.constraints = [self._constraint(each) for each in study.tables("constraint")]
        with study.blamed():
            self.inputs = unknowns.inputs()
            self.beta(unknowns.centre)

    def beta(
        self, x: Array, u: Array | None = None, *, limits: Sequence[Limit] = (), bare: bool = False
    ) -> Array:
        """Return the index of each sample, with the limits in series. `bare` omits the dampers."""
        frame = self.building.bare(x, u) if bare else self.building.frame(x, u)
        ground = self.ground(x, u)
        limits = [
            k for k in limits or self.limits if not (bare and k.response.quantity == "stroke")
        ]
        responses = [
            stationary_response(
                frame, ground, **limit.response.arguments, bandwidth=self._vanmarcke
            )
            for limit in limits
        ]
        beta = outcrossing(
            side_by_side([response.std for response in responses]),
            side_by_side([response.rate_std for response in responses]),
            side_by_side([limit.barrier(x, u) for limit in limits]),
            self._duration(x, u)[..., 0],
            *self._events,
            bandwidth=side_by_side([r.bandwidth for r in responses]) if self._vanmarcke else None,
            series_axis=-1,
        ).beta
        shape = np.shape(beta) if u is None else np.broadcast_shapes(np.shape(beta), u.shape[:-1])
        return np.broadcast_to(np.clip(beta, -MAX_BETA, MAX_BETA), shape)

    def ground(self, x: Array, u: Array | None = None) -> StationaryMotion:
        """Return the ground motion of each sample."""
        return self._motion(**{key: value(x, u)[..., 0] for key, value in self._ground.items()})

    def nominal_std(self, x: Array, response: Response) -> Array:
        """Return the largest standard deviation of a response, for the nominal structure."""
        found = stationary_response(self.building.frame(x), self.ground(x), **response.arguments)
        return np.broadcast_to(found.std.max(axis=-1), x.shape[:-1])

    def _constraint(self, table: Table) -> Constraint:
        table.allow(*RESPONSE_KEYS, "max", "max_std")
        if table.choice("quantity", ("tmd-mass", *QUANTITIES)) == "tmd-mass":
            return read_mass_constraint(table, self.building)
        response = Response.read(table.allow(*RESPONSE_KEYS, "max_std"), self.building)
        return Constraint(
            lambda x: self.nominal_std(x, response),
            table.number("max_std"),
            name=table.text("name", f"std of {response.name}"),
            vectorized=True,
        )
