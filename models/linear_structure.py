"""A linear structure given by the user's own matrices."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from structopt.core import checks
from structopt.core.checks import Array
from structopt.core.errors import InputError
from structopt.models.damping import ModalDamping, Rayleigh
from structopt.models.structure import MAX_DOF, Matrices, Structure, classical_damping


class LinearStructure(Structure):
    """A batch of structures that obey ``M x'' + C x' + K x = -M influence a_g``.

    Each degree of freedom counts as a floor: ``floor=i`` picks the i-th, and its drift is taken
    against the one before it. The matrices are named in the call, so that C and K cannot be
    swapped by accident.

    Parameters
    ----------
    mass, stiffness : array_like, shape (..., n, n)
        Symmetric and positive definite, in SI units. Sparse matrices are accepted.
    damping : array_like, shape (..., n, n), or Rayleigh or ModalDamping
    influence : array_like, shape (n,), optional
        Displacement of each degree of freedom when the ground moves by one; by default ones.
    """

    _item_ndim = 2

    def __init__(
        self,
        *,
        mass: ArrayLike,
        damping: ArrayLike | Rayleigh | ModalDamping,
        stiffness: ArrayLike,
        influence: ArrayLike | None = None,
    ) -> None:
        self.mass = _square("mass", mass)
        self.n_floors = size = self.mass.shape[-1]
        self.stiffness = _square("stiffness", stiffness, size)
        _check_definite("mass", self.mass, "Condense out degrees of freedom that have no mass.")
        _check_definite("stiffness", self.stiffness, "Remove the supports' degrees of freedom.")
        if isinstance(damping, Rayleigh | ModalDamping):
            self.damping, damping_batch = damping, damping._batch_shape(size)
        else:
            self.damping = _square("damping", damping, size)
            damping_batch = self.damping.shape[:-2]
        self.batch_shape = checks.common_shape(
            mass=self.mass.shape[:-2], damping=damping_batch, stiffness=self.stiffness.shape[:-2]
        )
        self.influence = checks.real_array(
            "influence", np.ones(size) if influence is None else influence
        )
        if self.influence.shape != (size,):
            raise InputError(f"influence must have shape ({size},), not {self.influence.shape}.")

    def _bare_matrices(self) -> Matrices:
        damping = self.damping
        if not isinstance(damping, np.ndarray):
            damping = classical_damping(damping, self.mass, self.stiffness)
        return Matrices(self.mass, damping, self.stiffness)

    def _bare_forces(self) -> tuple[Array, Array, Array]:
        return np.eye(self.n_floors), self.stiffness, self._bare_matrices().damping

    def _accelerate(self, forces: Array) -> Array:
        return np.linalg.solve(self.mass, forces)

    def _floor_influence(self) -> Array:
        return self.influence


def _square(name: str, value: ArrayLike, size: int | None = None) -> Array:
    if hasattr(value, "shape") and value.shape:  # before a large sparse matrix is made dense
        checks.whole_number(f"The size of {name}", value.shape[-1], most=MAX_DOF)
    dense = sparse.csr_array(value).toarray() if sparse.issparse(value) else value
    matrix = checks.real_array(name, dense)
    if matrix.ndim < 2 or matrix.shape[-1] != matrix.shape[-2]:
        raise InputError(
            f"{name} must be a square matrix, not of shape {matrix.shape}. "
            "For values on a diagonal, use numpy.diag."
        )
    checks.whole_number(f"The size of {name}", matrix.shape[-1], most=MAX_DOF)
    if size is not None and matrix.shape[-1] != size:
        raise InputError(f"{name} must be {size} by {size}, as mass is, not {matrix.shape[-2:]}.")
    return matrix


def _check_definite(name: str, matrix: Array, mend: str) -> None:
    diagonal = np.sqrt(np.abs(np.diagonal(matrix, axis1=-2, axis2=-1)))
    lopsided = np.abs(matrix - matrix.mT) > 1e-7 * diagonal[..., None] * diagonal[..., None, :]
    if lopsided.any():
        raise InputError(
            f"{name} must be symmetric, but {name}{list(checks.first_index(lopsided))} differs "
            "from its mirror image. If that is rounding, average the matrix with its transpose."
        )
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise InputError(f"{name} must be positive definite. {mend}") from None
