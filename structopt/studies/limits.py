"""The [[limit]] tables of a study: what counts as failure."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from structopt.core.checks import Array
from structopt.core.problem import Constraint
from structopt.models._quantities import QUANTITIES, select
from structopt.studies.building import Building
from structopt.studies.parameters import Parameter, Unknowns
from structopt.studies.table import Table

RESPONSE_KEYS = ("name", "quantity", "floor", "tmd")


@dataclass(frozen=True)
class Response:
    """A quantity at some floors, or the stroke of some dampers."""

    name: str
    quantity: str
    places: list[int]

    @classmethod
    def read(cls, table: Table, building: Building) -> "Response":
        """Read the keys that say which response is meant."""
        quantity = table.choice("quantity", QUANTITIES)
        floor = table.get("floor", "all" if quantity in ("drift", "stroke") else -1)
        hosts = [damper.floor for damper in building.dampers]
        if quantity == "stroke":
            if not hosts:
                raise table.error("A stroke needs a damper. Add a [[tmd]] table.", "quantity")
            for damper in building.dampers:
                damper.least_ratio = 1e-6
        with table.blamed():
            chosen = select(quantity, floor, table.get("tmd", None), building.n_floors, hosts)
        name = chosen.describe(0) if len(chosen.places) == 1 else quantity
        return cls(table.text("name", name), quantity, list(dict.fromkeys(chosen.places)))

    @property
    def arguments(self) -> dict[str, Any]:
        """The keywords that select this response."""
        return {
            "quantity": self.quantity,
            "tmd" if self.quantity == "stroke" else "floor": self.places,
        }


@dataclass(frozen=True)
class Limit:
    """A barrier that a response must not cross in either direction."""

    response: Response
    barrier: Parameter
    max_pf: float | None

    def ratio(self, peaks: Any, x: Array, u: Array | None) -> Array:
        """Return the response over the barrier, (..., n_places)."""
        return getattr(peaks, self.response.quantity)[..., self.response.places] / self.barrier(
            x, u
        )


def read_limits(study: Table, building: Building, unknowns: Unknowns) -> list[Limit]:
    """Read every limit; a study needs at least one."""
    limits = []
    for table in study.tables("limit"):
        response = Response.read(
            table.allow(*RESPONSE_KEYS, "barrier", "max_pf", "min_beta"), building
        )
        barrier = unknowns.read(table, "barrier", "", size=len(response.places))
        if barrier.is_designed:
            raise table.error("A barrier cannot be a design variable. Give it a mean.", "barrier")
        limits.append(Limit(response, barrier, read_target(table)))
    if not limits:
        raise study.error("The study needs a [[limit]] table, with a quantity and its barrier.")
    return limits


def read_target(table: Table) -> float | None:
    """Return the largest probability of failure that a table allows, if it gives one."""
    if "min_beta" in table:
        if "max_pf" in table:
            raise table.error("Give max_pf or min_beta, not both.", "max_pf")
        return float(ndtr(-min(table.number("min_beta"), 30)))
    if table.number("max_pf", 0) >= 1:
        raise table.error("max_pf must be below 1. For an index, use min_beta.", "max_pf")
    return table.number("max_pf", None)


def read_events(ground: Table) -> list[float]:
    """Return the rate of events and the lifetime, or nothing for a single event."""
    if ("event_rate" in ground) != ("lifetime" in ground):
        raise ground.error("Give event_rate and lifetime together, or neither for one event.")
    return [ground.number(key) for key in ("event_rate", "lifetime") if key in ground]


def read_mass_constraint(table: Table, building: Building) -> Constraint:
    """Read a bound on the dampers' total mass."""
    table.choice("quantity", ["tmd-mass"])
    table.allow("name", "quantity", "max")

    def mass(x: Array) -> Any:
        return sum((damper.properties(x)[0] for damper in building.dampers), np.zeros(len(x)))

    return Constraint(
        mass, table.number("max"), name=table.text("name", "TMD mass"), vectorized=True
    )


def side_by_side(arrays: list[Array]) -> Array:
    """Join arrays on their last axis, once the axes before it are broadcast."""
    batch = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
    return np.concatenate([np.broadcast_to(a, (*batch, a.shape[-1])) for a in arrays], axis=-1)
