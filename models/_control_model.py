"""A user's python-control system in the place of a structure."""

import copy
from typing import Any, Self

import numpy as np

from structopt.core import checks
from structopt.core.errors import InputError
from structopt.models._equations import StateEquations
from structopt.models._quantities import Places, Selection, select
from structopt.models.structure import MAX_DOF, Structure


class ControlModel:
    """A system from ground acceleration to responses. Its outputs count as floors."""

    batch_shape: tuple[int, ...] = ()

    def __init__(self, system: Any) -> None:
        import control

        if not isinstance(system, control.StateSpace | control.TransferFunction):
            raise InputError(
                "structure must be a ShearFrame, a LinearStructure, or a python-control "
                f"StateSpace or TransferFunction, not a {type(system).__name__}."
            )
        if system.isdtime(strict=True) or system.ninputs != 1:
            raise InputError(
                "A python-control model must be in continuous time, with the ground acceleration "
                f"as its only input. This one has {system.ninputs} inputs and dt={system.dt}."
            )
        try:
            system = control.ss(system)
        except (ValueError, NotImplementedError) as error:
            raise InputError(
                f"python-control cannot make a StateSpace of this model ({error}). Give a proper "
                "transfer function of one output, or a StateSpace."
            ) from None
        self.n_dof = -(
            -checks.whole_number("The model's order", system.nstates, 1, 2 * MAX_DOF) // 2
        )
        a, b, c, d = (checks.real_array(name, getattr(system, name)) for name in "ABCD")
        self._equations = StateEquations(a, b[:, 0], c, d[:, 0])

    def _select(self, quantity: str, floor: Places, tmd: Places | None) -> Selection:
        if quantity != "displacement" or tmd is not None:
            raise InputError(
                "A python-control model's responses are its outputs. "
                "Leave out quantity= and tmd=, and pick an output with floor=."
            )
        chosen = select(quantity, floor, None, len(self._equations.c), ())
        return Selection("output", chosen.places, chosen.single)

    def _state_equations(self, selection: Selection) -> StateEquations:
        a, b, c, d = self._equations
        parts = (a, b, c[list(selection.places)], d[list(selection.places)])
        return StateEquations(*(np.broadcast_to(p, (*self.batch_shape, *p.shape)) for p in parts))

    def _rows(self, batch: tuple[int, ...], rows: np.ndarray) -> Self:
        other = copy.copy(self)
        other.batch_shape = rows.shape
        return other


def as_model(structure: object) -> Structure | ControlModel:
    """Return `structure` in the form that the solvers take."""
    return structure if isinstance(structure, Structure) else ControlModel(structure)
