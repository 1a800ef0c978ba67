"""What a structure can carry: tuned mass dampers and hysteretic devices."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from structopt.core import checks
from structopt.core.checks import Array
from structopt.core.errors import InputError
from structopt.models._quantities import Places, places, position


class TMD(NamedTuple):
    """A tuned mass damper: kg, N/m and N s/m, each of the batch's shape, and its floor."""

    mass: Array
    stiffness: Array
    damping: Array
    floor: int


class Device(NamedTuple):
    """A hysteretic device between `floor` and `base`, which is None for the ground."""

    stiffness: Array
    yield_drift: Array
    plastic_drift: Array
    floor: int
    base: int | None


def make_devices(
    stiffness: ArrayLike,
    yield_drift: ArrayLike,
    plastic_drift: ArrayLike,
    floor: Places,
    base: int | str | None,
    n_floors: int,
) -> list[Device]:
    """Check the arguments of `Structure.with_devices`, and return a device for each floor."""
    floors, single = places("floor", floor, n_floors)
    given = {"stiffness": stiffness, "yield_drift": yield_drift, "plastic_drift": plastic_drift}
    signs: tuple[checks.Sign, ...] = ("non-negative", "non-negative", "positive")
    arrays = {
        name: checks.real_array(name, v, sign)
        for (name, v), sign in zip(given.items(), signs, strict=True)
    }
    arrays = {name: array[..., None] if single else array for name, array in arrays.items()}
    shape = checks.common_shape(
        floor=(len(floors),), **{name: a.shape for name, a in arrays.items()}
    )
    if shape[-1] != len(floors):
        raise InputError(
            f"The devices' values must have a last axis of {len(floors)}: one for each floor "
            "listed."
        )
    if np.any(arrays["yield_drift"] > arrays["plastic_drift"]):
        raise InputError("yield_drift must not exceed plastic_drift. Swap them.")
    if base is None:
        bases = [each - 1 if each else None for each in floors]
    else:
        bases = [None if base == "ground" else position("base", base, n_floors)] * len(floors)
        if bases[0] in floors:
            raise InputError("A device's base must differ from its floor.")
    k, onset, cap = (np.broadcast_to(array, shape) for array in arrays.values())
    return [
        Device(k[..., i], onset[..., i], cap[..., i], floors[i], bases[i])
        for i in range(len(floors))
    ]
