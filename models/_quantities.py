"""Which response is meant: a quantity, at some floors or dampers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from structopt.core import checks
from structopt.core.errors import InputError

QUANTITIES = ("displacement", "drift", "acceleration", "stroke")
UNITS = {"displacement": "m", "drift": "m", "acceleration": "m/s^2", "stroke": "m"}
Places: TypeAlias = int | Sequence[int] | Literal["all"]


@dataclass(frozen=True)
class Selection:
    """A quantity at `places`: floors, or dampers for a stroke. `single` drops their axis."""

    quantity: str
    places: tuple[int, ...]
    single: bool

    def describe(self, column: int) -> str:
        """Name one of the selected responses."""
        owner = "TMD" if self.quantity == "stroke" else "floor"
        return f"{self.quantity} of {owner} {self.places[column]}"


def select(
    quantity: str, floor: Places, tmd: Places | None, n_floors: int, tmd_floors: Sequence[int]
) -> Selection:
    """Check a request for a response, and count its places from 0."""
    checks.choice("quantity", quantity, QUANTITIES)
    if quantity != "stroke":
        if tmd is not None:
            raise InputError(f'tmd= goes with quantity="stroke". Use floor= for the {quantity}.')
        return Selection(quantity, *places("floor", floor, n_floors))
    if not tmd_floors:
        raise InputError("A stroke needs a damper. Add one with .with_tmd(...).")
    if tmd is not None:
        return Selection(quantity, *places("tmd", tmd, len(tmd_floors)))
    floors, single = places("floor", floor, n_floors)
    found = tuple(i for i, host in enumerate(tmd_floors) if host in floors)
    if len(tmd_floors) == 1 and single and floor == -1:  # the default floor: take the only damper
        found = (0,)
    if not found or (single and len(found) > 1):
        raise InputError(
            f"floor={floor!r} holds {len(found)} dampers; they are on floors {list(tmd_floors)}. "
            "Pick one with tmd=, counting from 0 in the order they were added."
        )
    return Selection(quantity, found, single)


def position(name: str, value: object, count: int) -> int:
    """Return an index into `count` things, with negative ones counted from the end."""
    index = checks.whole_number(name, value, least=-(2**62))
    if not -count <= index < count:
        raise InputError(
            f"{name} is {index}, but there are {count}: count from 0 to {count - 1}, "
            "or use -1 for the last."
        )
    return index % count


def places(name: str, value: Places, count: int) -> tuple[tuple[int, ...], bool]:
    """Return the indices that `value` names, and whether it is a single one."""
    if isinstance(value, str):
        checks.choice(name, value, ["all"])
        return tuple(range(count)), False
    if np.ndim(value) == 0:
        return (position(name, value, count),), True
    if not np.size(value):
        raise InputError(f'{name} is empty. Give an index, a list of them, or "all".')
    return tuple(position(name, item, count) for item in np.ravel(value).tolist()), False
