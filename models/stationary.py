"""The stationary random response of linear structures."""

import math
from typing import Any

import numpy as np

from structopt.core import checks
from structopt.core.checks import Array
from structopt.core.errors import InfiniteVarianceError, InputError
from structopt.core.threads import in_threads, serial_blas
from structopt.models._batches import flatten_columns, which_structure
from structopt.models._chain import Chains, chain_moments, exact_moments
from structopt.models._control_model import as_model
from structopt.models._doubling import doubling_moments
from structopt.models._equations import StateEquations
from structopt.models._lyapunov import lyapunov_moments
from structopt.models._quantities import Places, Selection
from structopt.models.ground import StationaryMotion
from structopt.models.shear_frame import ShearFrame
from structopt.models.structure import Structure

MAX_BATCH = 200_000_000


class StationaryResponse:
    """Statistics of a zero-mean Gaussian response.

    Each has the shape of the batch, with one more axis if several floors were asked for.

    Attributes
    ----------
    std : ndarray
        Standard deviation, in m or m/s^2.
    """

    def __init__(self, moments: Array, name: str) -> None:
        self._moments, self._name = moments, name
        self.std = np.sqrt(moments[..., 0])

    def __repr__(self) -> str:
        return f"StationaryResponse({self._name}, std={self.std})"

    @property
    def rate_std(self) -> Array:
        """Standard deviation of the response's time derivative, in m/s or m/s^3."""
        if np.isinf(self._moments[..., 1]).any():
            raise InfiniteVarianceError(
                f"The rate of this {self._name} has no finite variance, since white noise reaches "
                "it directly. Use KanaiTajimi or CloughPenzien motion."
            )
        return np.sqrt(self._moments[..., 1])

    @property
    def bandwidth(self) -> Array:
        """Vanmarcke's q = sqrt(1 - l1^2/(l0 l2)), from 0 for a pure tone to 1."""
        if self._moments.shape[-1] < 3:
            raise InputError("For the bandwidth, call stationary_response(..., bandwidth=True).")
        with np.errstate(invalid="ignore"):
            coherence = np.nan_to_num(self._moments[..., 2] / (self.std * self.rate_std))
        return np.sqrt(np.clip(1 - coherence**2, 0, 1))


def stationary_response(
    structure: Structure | Any,
    ground: StationaryMotion,
    quantity: str = "displacement",
    floor: Places = -1,
    *,
    tmd: Places | None = None,
    bandwidth: bool = False,
) -> StationaryResponse:
    """Solve the Lyapunov equation for a response to stationary ground motion.

    The relative error is under 1e-6. Frames with dashpots take well under a microsecond each at
    ten floors; other structures, and `bandwidth`, use a dense solver.

    Parameters
    ----------
    structure : ShearFrame, LinearStructure, or python-control system
        A system's input is the ground acceleration, and `floor` picks among its outputs.
    ground : WhiteNoise, KanaiTajimi or CloughPenzien
        Its batch broadcasts against the structure's.
    quantity : {"displacement", "drift", "acceleration", "stroke"}
        Displacement relative to the ground (m), drift against the floor below (m), absolute
        acceleration (m/s^2), or a damper's displacement relative to its floor (m).
    floor : int, sequence of int, or "all"
        Counted from 0; -1 is the roof.
    tmd : int, sequence of int, or "all", optional
        For a stroke: which damper, in the order they were added. By default, the only one, or
        the one on `floor`.
    bandwidth : bool
        Whether to find the bandwidth that Vanmarcke's correction needs.

    Returns
    -------
    StationaryResponse
        With `std`, `rate_std` and, if asked for, `bandwidth`.

    Raises
    ------
    InfiniteVarianceError
        If the response has no finite variance.

    Examples
    --------
    >>> from structopt.models import KanaiTajimi, ShearFrame, stationary_response
    >>> frame = ShearFrame([360e3] * 10, 650e6, 6.2e6)
    >>> response = stationary_response(frame, KanaiTajimi(1e-3, 37.3, 0.6))
    >>> print(f"{response.std:.7f} m")
    0.0185561 m
    """
    model = as_model(structure)
    if not isinstance(ground, StationaryMotion):
        raise InputError(
            "ground must be WhiteNoise, KanaiTajimi or CloughPenzien, "
            f"not a {type(ground).__name__}."
        )
    selection = model._select(quantity, floor, tmd)
    batch = checks.common_shape(structure=model.batch_shape, ground=ground.batch_shape)
    size = checks.whole_number("The size of the batch", math.prod(batch), 0, MAX_BATCH)
    n_moments = 3 if checks.flag("bandwidth", bandwidth) else 2
    moments = np.full((size, len(selection.places), n_moments), np.nan)

    chains = None
    if size and isinstance(model, ShearFrame) and isinstance(model.damping, np.ndarray):
        chains = Chains.of(model, ground, batch)
    if chains is not None and not bandwidth:
        for column, place in enumerate(selection.places):
            moments[:, column] = chain_moments(chains, quantity, place)
    unsolved = np.flatnonzero(np.isnan(moments[..., 0]).any(axis=1))
    if len(unsolved):
        filters = flatten_columns([v for section in ground._sections for v in section], batch)
        chunk = max(1, 10_000 // model.n_dof**2)

        def solve(part: slice) -> None:
            for start in range(part.start, part.stop, chunk):
                rows = unsolved[start : min(start + chunk, part.stop)]
                systems = model._rows(batch, rows)._state_equations(selection)
                systems = systems.filtered(filters[rows].reshape(len(rows), -1, 5))
                moments[rows] = doubling_moments(systems, with_first=bandwidth)[..., :n_moments]
                for i in np.flatnonzero(np.isnan(moments[rows]).any(axis=(1, 2))):
                    row, system = rows[i], StateEquations(*(p[i] for p in systems))
                    chain = None if chains is None else chains.take(slice(row, row + 1))
                    moments[row] = _hard_moments(system, chain, selection, bandwidth)[:, :n_moments]
                    _require_finite(moments[row, :, 0], selection, which_structure(row, batch))

        with serial_blas():
            in_threads(solve, len(unsolved), grain=2 * chunk)

    moments = moments.reshape(*batch, *moments.shape[1:])
    moments *= ground.intensity[..., None, None]
    return StationaryResponse(
        moments[..., 0, :] if selection.single else moments, selection.quantity
    )


def _hard_moments(
    system: StateEquations, chain: Chains | None, selection: Selection, bandwidth: bool
) -> Array:
    """Solve by the general method, and mend with decimals what it cannot vouch for in a chain."""
    moments = lyapunov_moments(system, with_first=bandwidth, strict=chain is not None)
    doubtful = np.flatnonzero(np.isinf(moments[:, :2]).any(axis=1))
    if chain is not None and len(doubtful):
        if bandwidth:
            moments = lyapunov_moments(system, with_first=True, strict=False)
        for column in doubtful:
            moments[column, :2] = exact_moments(chain, selection.quantity, selection.places[column])
    return moments


def _require_finite(variances: Array, selection: Selection, which: str) -> None:
    if np.isfinite(variances).all():
        return
    cause = "a mode that the ground excites is unstable, or has next to no damping. Add damping"
    if selection.quantity == "stroke":
        cause = (
            "a damper with no spring drifts without bound, and an undamped mode grows. "
            "Give the damper stiffness and damping"
        )
    elif selection.quantity == "output":
        cause += ", and see that white noise does not reach the output directly"
    name = selection.describe(int(np.argmax(variances)))
    raise InfiniteVarianceError(f"The {name}{which} has no finite variance: {cause}.")
