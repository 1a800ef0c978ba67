"""The response of a structure to a record: its whole history, or only its peaks."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

from structopt.core import checks
from structopt.core.checks import Array
from structopt.core.errors import InputError
from structopt.models.history._chain import is_chain, run_chain
from structopt.models.history._exact import run_exactly
from structopt.models.history._job import QUANTITIES, Job
from structopt.models.motions.record import Record, checked_record
from structopt.models.structure import Structure


class TimeHistory:
    """Responses at the record's time steps, each (..., n_steps, k). Each is found on first use.

    Attributes
    ----------
    time : ndarray, shape (n_steps,)
        In s.
    structure, record
        What was analysed.
    """

    def __init__(self, structure: Structure, record: Record, substeps: int | None) -> None:
        self.structure, self.record = structure, record
        self._substeps, self.time = substeps, record.time

    def __repr__(self) -> str:
        return f"TimeHistory({self.structure}, {self.record})"

    @functools.cached_property
    def displacement(self) -> Array:
        """Of the floors and then the dampers, relative to the ground, in m."""
        return self._history("displacement")

    @functools.cached_property
    def velocity(self) -> Array:
        """Of the floors and then the dampers, relative to the ground, in m/s."""
        return self._history("velocity")

    @functools.cached_property
    def acceleration(self) -> Array:
        """Of each floor, absolute, in m/s^2."""
        return self._history("acceleration")

    @functools.cached_property
    def drift(self) -> Array:
        """Of each floor against the one below, in m."""
        return self._history("drift")

    @functools.cached_property
    def stroke(self) -> Array:
        """Of each damper against its floor, in m."""
        structure, moved = self.structure, self.displacement
        return moved[..., structure.n_floors :] - moved[..., [tmd.floor for tmd in structure.tmds]]

    @functools.cached_property
    def device_force(self) -> Array:
        """In each hysteretic device, in N."""
        return self._history("device_force")

    @functools.cached_property
    def device_drift(self) -> Array:
        """Across each hysteretic device, in m."""
        devices, moved = self.structure.devices, self.displacement
        bases = moved[..., [device.base or 0 for device in devices]]
        return moved[..., [d.floor for d in devices]] - bases * [
            d.base is not None for d in devices
        ]

    def _history(self, quantity: str) -> Array:
        return histories(self.structure, self.record, [quantity], self._substeps)[quantity]


@dataclass(frozen=True)
class Peaks:
    """The largest absolute value of each quantity of a `TimeHistory`, shape (..., k).

    Those that were not asked for are None.
    """

    displacement: Array | None = None
    drift: Array | None = None
    velocity: Array | None = None
    acceleration: Array | None = None
    stroke: Array | None = None
    device_force: Array | None = None


def time_history(
    structure: Structure, record: Record, *, substeps: int | None = None
) -> TimeHistory:
    """Find the response from rest to a ground motion.

    A linear structure is stepped exactly. With devices, the scheme is of second order.

    Parameters
    ----------
    structure : ShearFrame or LinearStructure
    record : Record
        Its batch broadcasts against the structure's.
    substeps : int, optional
        Steps within each of the record's. By default, enough for stability and for about 1% on
        the peak drifts of a structure with devices. Raise it to check that.

    Returns
    -------
    TimeHistory
        With `displacement`, `velocity`, `acceleration`, `drift`, `stroke`, `device_force` and
        `device_drift`.

    Examples
    --------
    >>> from structopt.models import Record, ShearFrame, time_history
    >>> history = time_history(ShearFrame(1.0, 4.0, 3.0), Record([-2.0] * 1001, dt=0.02))
    >>> print(history.displacement[-1].round(6))
    [0.5]
    """
    history = TimeHistory(_checked_structure(structure), checked_record(record), substeps)
    history.displacement  # noqa: B018  (so that faults show here)
    return history


def peak_response(
    structure: Structure,
    record: Record,
    quantities: str | Sequence[str] = QUANTITIES,
    *,
    substeps: int | None = None,
) -> Peaks:
    """Find the peaks of a `time_history` without keeping it.

    Parameters
    ----------
    structure, record, substeps
        As for `time_history`.
    quantities : str or sequence of str
        Some of "displacement", "drift", "velocity", "acceleration", "stroke" and "device_force".
        By default all; fewer are faster.

    Returns
    -------
    Peaks
    """
    listed = [quantities] if isinstance(quantities, str) else list(quantities) or QUANTITIES
    wanted = [checks.choice("quantities", quantity, QUANTITIES) for quantity in listed]
    return Peaks(
        **_run(
            Job(
                _checked_structure(structure),
                checked_record(record),
                wanted,
                substeps,
                history=False,
            )
        )
    )


def histories(
    structure: Structure, record: Record, quantities: Sequence[str], substeps: int | None = None
) -> dict[str, Array]:
    """Return several histories from one run. In memory, the samples are the innermost axis."""
    return _run(Job(structure, record, quantities, substeps, history=True))


def _run(job: Job) -> dict[str, Array]:
    (run_chain if is_chain(job.structure) else run_exactly)(job)
    return job.results()


def _checked_structure(structure: object) -> Structure:
    if not isinstance(structure, Structure):
        raise InputError(
            "structure must be a ShearFrame or a LinearStructure, not a "
            f"{type(structure).__name__}. For a python-control system, use "
            "control.forced_response."
        )
    return structure
