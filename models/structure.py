"""What every linear structure can do: carry dampers, and give its matrices and modes."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from structopt.core import checks
from structopt.core.checks import Array
from structopt.core.errors import InputError
from structopt.models._batches import flatten
from structopt.models._equations import Dynamics, StateEquations
from structopt.models._quantities import Places, Selection, position, select
from structopt.models.attachments import TMD, Device, make_devices
from structopt.models.damping import ModalDamping, Rayleigh

MAX_DOF = 2000


class Matrices(NamedTuple):
    """M, C and K, each (..., n_dof, n_dof): the floors first, then the dampers."""

    mass: Array
    damping: Array
    stiffness: Array


@dataclass(frozen=True)
class Modes:
    """Undamped modes, lowest first.

    Attributes
    ----------
    frequencies : ndarray, shape (..., n_dof)
        In rad/s.
    shapes : ndarray, shape (..., n_dof, n_dof)
        One mode a column, with unit modal mass and a positive roof displacement.
    damping_ratios : ndarray, shape (..., n_dof)
        From the diagonal of the modal damping matrix: exact only for classical damping.
    participation : ndarray, shape (..., n_dof)
        Participation factors for ground motion. Their squares are the effective masses, in kg.
    """

    frequencies: Array
    shapes: Array
    damping_ratios: Array
    participation: Array

    @property
    def periods(self) -> Array:
        """Periods in s, shape (..., n_dof)."""
        with np.errstate(divide="ignore"):
            return 2 * np.pi / self.frequencies


class Structure(ABC):
    """A batch of linear structures with any number of tuned mass dampers.

    Attributes
    ----------
    n_floors : int
        Degrees of freedom of the structure without its dampers.
    batch_shape : tuple of int
    tmds : tuple
        Each damper's `mass`, `stiffness`, `damping` and `floor`, in the order they were added.
    devices : tuple
        Likewise the hysteretic devices.
    """

    n_floors: int
    batch_shape: tuple[int, ...]
    mass: Array
    stiffness: Array
    damping: Array | Rayleigh | ModalDamping
    tmds: tuple[TMD, ...] = ()
    devices: tuple[Device, ...] = ()
    _item_ndim: int  # axes of `mass` that belong to one structure

    @property
    def n_dof(self) -> int:
        """Degrees of freedom: the floors, then the dampers."""
        return self.n_floors + len(self.tmds)

    @property
    def periods(self) -> Array:
        """Undamped periods in s, longest first, shape (..., n_dof)."""
        return self.modes().periods

    def __repr__(self) -> str:
        batch = f", batch {self.batch_shape}" if self.batch_shape else ""
        devices = f", {len(self.devices)} devices" if self.devices else ""
        return (
            f"{type(self).__name__}({self.n_floors} floors, {len(self.tmds)} TMDs{devices}{batch})"
        )

    def with_tmd(
        self, mass: ArrayLike, stiffness: ArrayLike, damping: ArrayLike, floor: int = -1
    ) -> Self:
        """Return a copy with one more tuned mass damper.

        Parameters
        ----------
        mass, stiffness, damping : array_like, shape (...)
            In kg, N/m and N s/m. Their axes are batch axes. Stiffness and damping may be zero.
        floor : int
            The floor that carries it, from 0; -1 is the roof.
        """
        tmd = TMD(
            checks.real_array("mass", mass, "positive"),
            checks.real_array("stiffness", stiffness, "non-negative"),
            checks.real_array("damping", damping, "non-negative"),
            position("floor", floor, self.n_floors),
        )
        checks.whole_number("The number of floors and dampers", self.n_dof + 1, most=MAX_DOF)
        other = copy.copy(self)
        other.tmds = (*self.tmds, tmd)
        other.batch_shape = checks.common_shape(
            batch=self.batch_shape,
            mass=tmd.mass.shape,
            stiffness=tmd.stiffness.shape,
            damping=tmd.damping.shape,
        )
        return other

    def with_devices(
        self,
        stiffness: ArrayLike,
        yield_drift: ArrayLike,
        plastic_drift: ArrayLike,
        floor: Places = "all",
        *,
        base: int | str | None = None,
    ) -> Self:
        """Return a copy with hysteretic devices, after Eq. 24 of Jensen, Jerez and Beer.

        Only time histories see them: `matrices`, `modes` and damping ratios leave them out.

        Parameters
        ----------
        stiffness : array_like, shape (..., k)
            Initial stiffness at each of the k floors, in N/m. With one floor, the shape is (...).
        yield_drift, plastic_drift : array_like, shape (..., k)
            In m. Yielding starts at a force of `stiffness` times the first, and the force tends
            to `stiffness` times the second. If they are equal, the device is elastic-plastic.
        floor : int, sequence of int, or "all"
        base : int or "ground", optional
            What each device joins its floor to; by default the floor below.
        """
        added = make_devices(stiffness, yield_drift, plastic_drift, floor, base, self.n_floors)
        other = copy.copy(self)
        other.devices = (*self.devices, *added)
        other.batch_shape = checks.common_shape(
            batch=self.batch_shape, devices=added[0].stiffness.shape
        )
        return other

    def matrices(self) -> Matrices:
        """Return the mass, damping and stiffness matrices, each (..., n_dof, n_dof), in SI."""
        floors = self.n_floors
        whole = np.zeros((3, *self.batch_shape, self.n_dof, self.n_dof))
        for target, part in zip(whole, self._bare_matrices(), strict=True):
            target[..., :floors, :floors] = part
        for dof, tmd in enumerate(self.tmds, floors):
            whole[0][..., dof, dof] = tmd.mass
            for target, value in ((whole[1], tmd.damping), (whole[2], tmd.stiffness)):
                target[..., tmd.floor, tmd.floor] += value
                target[..., dof, dof] = value
                target[..., dof, tmd.floor] = target[..., tmd.floor, dof] = -value
        return Matrices(*whole)

    def modes(self) -> Modes:
        """Return the undamped modes of the structure with its dampers."""
        mass, damping, stiffness = self.matrices()
        frequencies, shapes = undamped_modes(mass, stiffness)
        shapes = shapes * np.where(shapes[..., [self.n_floors - 1], :] < 0, -1, 1)
        rates = np.sum(shapes * (damping @ shapes), axis=-2)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = rates / (2 * frequencies)
        participation = np.einsum("...ij,...i->...j", shapes, mass @ self._influence())
        return Modes(frequencies, shapes, ratios, participation)

    def to_control(
        self, quantity: str = "displacement", floor: Places = "all", *, tmd: Places | None = None
    ) -> Any:
        """Return one structure as a `control.StateSpace` from ground acceleration to a response.

        The states are the displacements relative to the ground, then their velocities.
        `quantity`, `floor` and `tmd` are as for `stationary_response`.
        """
        import control

        if self.batch_shape:
            raise InputError(
                f"python-control takes one structure, not a batch of shape {self.batch_shape}."
            )
        selection = self._select(quantity, floor, tmd)
        dynamics = self._dynamics()
        a, b, c, d = dynamics.state_equations(selection)
        forward = np.kron(np.eye(2), dynamics.shapes)
        back = np.linalg.inv(forward)
        return control.ss(
            forward @ a @ back,
            (forward @ b)[:, None],
            c @ back,
            d[:, None],
            inputs="ground_acceleration",
            outputs=[f"{quantity}_{place}" for place in selection.places],
        )

    def __setattr__(self, name: str, value: object) -> None:
        # Results are cached by the structure, and its shapes were checked together.
        if name in ("mass", "stiffness", "damping") and name in vars(self):
            raise AttributeError(f"A structure's {name} cannot change. Build a new structure.")
        super().__setattr__(name, value)

    @abstractmethod
    def _bare_matrices(self) -> Matrices:
        """Return the matrices without dampers; their batch axes need only broadcast."""

    @abstractmethod
    def _bare_forces(self) -> tuple[Array, Array, Array]:
        """Return the floors' shapes S, and K S and C S without dampers. See `Dynamics`."""

    @abstractmethod
    def _accelerate(self, forces: Array) -> Array:
        """Return the inverse of the floors' mass matrix times `forces` (..., n_floors, k)."""

    def _floor_influence(self) -> Array:
        return np.ones(self.n_floors)

    def _influence(self) -> Array:
        """Return the displacement of each degree of freedom when the ground moves by one."""
        floors = self._floor_influence()
        return np.concatenate([floors, floors[[tmd.floor for tmd in self.tmds]]])

    def _select(self, quantity: str, floor: Places, tmd: Places | None) -> Selection:
        if self.devices:
            raise InputError(
                "A structure with devices is not linear. Use time_history or peak_response."
            )
        return select(quantity, floor, tmd, self.n_floors, [each.floor for each in self.tmds])

    def _dynamics(self) -> Dynamics:
        floors, size = self.n_floors, self.n_dof
        shapes = np.eye(size)
        forces = np.zeros((*self.batch_shape, size, 2 * size))
        shapes[:floors, :floors], elastic, viscous = self._bare_forces()
        forces[..., :floors, :floors] = elastic
        forces[..., :floors, size : size + floors] = viscous
        for dof, tmd in enumerate(self.tmds, floors):
            shapes[dof] += shapes[tmd.floor]
            for column, value in ((dof, tmd.stiffness), (size + dof, tmd.damping)):
                forces[..., tmd.floor, column] = -value
                forces[..., dof, column] = value / tmd.mass
        forces[..., :floors, :] = self._accelerate(forces[..., :floors, :])
        stretches = np.rint(np.linalg.inv(shapes))
        restoring, resisting = np.split(stretches @ forces, 2, axis=-1)
        load = stretches @ self._influence()
        return Dynamics(restoring, resisting, load, shapes, -forces[..., :floors, :])

    def _state_equations(self, selection: Selection) -> StateEquations:
        return self._dynamics().state_equations(selection)

    def _rows(self, batch: tuple[int, ...], rows: slice | Array) -> Self:
        """Return some structures of the batch, once broadcast to `batch` and flattened."""

        def take(values: Array, item_ndim: int = 0) -> Array:
            return flatten(values, batch, item_ndim)[rows]

        other = copy.copy(self)
        del other.mass, other.stiffness, other.damping
        other.mass = take(self.mass, self._item_ndim)
        other.stiffness = take(self.stiffness, self._item_ndim)
        if isinstance(self.damping, Rayleigh):
            other.damping = Rayleigh(take(self.damping.damping_ratio), self.damping.modes)
        elif isinstance(self.damping, ModalDamping):
            other.damping = ModalDamping(take(self.damping.damping_ratio, 1))
        else:
            other.damping = take(self.damping, self._item_ndim)
        other.tmds = tuple(TMD(take(m), take(k), take(c), floor) for m, k, c, floor in self.tmds)
        other.devices = tuple(
            Device(take(k), take(y), take(p), i, j) for k, y, p, i, j in self.devices
        )
        other.batch_shape = other.mass.shape[:1]
        return other


def undamped_modes(mass: Array, stiffness: Array) -> tuple[Array, Array]:
    """Return circular frequencies (..., n) and mass-normalised shapes (..., n, n)."""
    whitening = np.linalg.inv(np.linalg.cholesky(mass))
    squares, vectors = np.linalg.eigh(whitening @ stiffness @ whitening.mT)
    return np.sqrt(np.maximum(squares, 0)), whitening.mT @ vectors


def classical_damping(damping: Rayleigh | ModalDamping, mass: Array, stiffness: Array) -> Array:
    """Return the damping matrix that has the given ratios."""
    frequencies, shapes = undamped_modes(mass, stiffness)
    if isinstance(damping, Rayleigh):
        on_mass, on_stiffness = damping._coefficients(frequencies)
        return on_mass[..., None, None] * mass + on_stiffness[..., None, None] * stiffness
    momenta = mass @ shapes
    return (momenta * damping._modal_rates(frequencies)[..., None, :]) @ momenta.mT
