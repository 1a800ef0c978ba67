"""Equations of motion of a batch of structures, in first-order form."""

from typing import NamedTuple

import numpy as np

from structopt.core.checks import Array
from structopt.models._quantities import Selection


class StateEquations(NamedTuple):
    """``state' = a state + b w`` and ``output = c state + d w``, for a scalar input w.

    The shapes are (..., n, n), (..., n), (..., n_outputs, n) and (..., n_outputs).
    """

    a: Array
    b: Array
    c: Array
    d: Array

    def filtered(self, sections: Array) -> "StateEquations":
        """Put filter sections (m, n_sections, 5) before the inputs of m systems."""
        a, b, c, d = self
        for b0, b1, b2, a0, a1 in sections.transpose(1, 2, 0)[::-1]:
            size = a.shape[-1]
            feed = np.stack([b0 - b2 * a0, b1 - b2 * a1], axis=-1)[:, None]
            joined = np.zeros((len(a), size + 2, size + 2))
            joined[:, :size, :size] = a
            joined[:, :size, size:] = b[..., None] * feed
            joined[:, size, -1], joined[:, -1, size], joined[:, -1, -1] = 1, -a0, -a1
            a, b = joined, np.column_stack([b * b2[:, None], 0 * b2, np.ones(len(a))])
            c, d = np.concatenate([c, d[..., None] * feed], axis=-1), d * b2[:, None]
        return StateEquations(a, b, c, d)


class Dynamics(NamedTuple):
    """``q'' = -restoring q - resisting q' - load a_g``, where displacements are ``shapes q``.

    The coordinates q are the stretches of springs wherever the structure has them: the drift of
    a stiff story is then no difference of nearly equal numbers.
    """

    restoring: Array
    resisting: Array
    load: Array
    shapes: Array
    floor_acceleration: Array  # absolute, (..., n_floors, 2 n_dof), as a map of (q, q')

    def state_equations(self, selection: Selection) -> StateEquations:
        """Return the equations for the state (q, q') with the selected outputs."""
        batch, size = self.restoring.shape[:-2], self.restoring.shape[-1]
        a = np.zeros((*batch, 2 * size, 2 * size))
        a[..., :size, size:] = np.eye(size)
        a[..., size:, :size] = -self.restoring
        a[..., size:, size:] = -self.resisting
        b = np.zeros((*batch, 2 * size))
        b[..., size:] = -self.load
        c = self.output_rows(selection)
        return StateEquations(a, b, c, np.zeros(c.shape[:-1]))

    def output_rows(self, selection: Selection) -> Array:
        """Return the map from the state to the selected outputs, (..., n_outputs, 2 n_dof)."""
        places = list(selection.places)
        if selection.quantity == "acceleration":
            return self.floor_acceleration[..., places, :]
        batch, size = self.restoring.shape[:-2], self.restoring.shape[-1]
        n_floors = self.floor_acceleration.shape[-2]
        rows = {
            "displacement": self.shapes,
            "drift": np.diff(self.shapes[:n_floors], axis=0, prepend=0),
            "stroke": np.eye(size)[n_floors:],
        }[selection.quantity][places]
        return np.broadcast_to(np.hstack([rows, 0 * rows]), (*batch, len(places), 2 * size))
