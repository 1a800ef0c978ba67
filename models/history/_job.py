"""One request for responses, laid out as the stepping kernels read and write it."""

import math
from collections.abc import Sequence

import numpy as np

from structopt.core import checks
from structopt.core.checks import Array
from structopt.core.errors import InputError
from structopt.models._batches import flatten, flatten_columns
from structopt.models._vectors import WIDTH, zeros
from structopt.models.motions.record import Record
from structopt.models.structure import Structure

QUANTITIES = ("displacement", "drift", "velocity", "acceleration", "stroke", "device_force")
MAX_SUBSTEPS = 1000
MAX_VALUES = 500_000_000
SLOWEST_TURN = 0.1  # radians of the first mode in a step, for a structure that yields


class Job:
    """Quantities of a batch of structures under a batch of records: histories, or only peaks."""

    def __init__(
        self,
        structure: Structure,
        record: Record,
        quantities: Sequence[str],
        substeps: int | None,
        *,
        history: bool,
    ) -> None:
        self.structure, self.dt, self.n_steps = structure, record.dt, record.n_steps
        self.substeps = (
            None
            if substeps is None
            else checks.whole_number("substeps", substeps, most=MAX_SUBSTEPS)
        )
        self.batch = checks.common_shape(structure=structure.batch_shape, record=record.batch_shape)
        self.size = math.prod(self.batch)
        self.with_acceleration = "acceleration" in quantities
        self.with_rates = self.with_acceleration or "velocity" in quantities

        n, floors, devices = structure.n_dof, structure.n_floors, structure.devices
        first_device = 2 * n + (floors * self.with_acceleration if self.with_rates else n)
        self.n_rows = first_device + len(devices) + 1
        ends = [(device.floor, -1 if device.base is None else device.base) for device in devices]
        self.device_ends = np.array(ends, dtype=np.int64).reshape(-1, 2) % self.n_rows
        pairs = {
            "displacement": [(i, -1) for i in range(n)],
            "drift": [(i, i - 1) for i in range(floors)],
            "velocity": [(n + i, -1) for i in range(n)],
            "acceleration": [(2 * n + i, -1) for i in range(floors)],
            "stroke": [(i, tmd.floor) for i, tmd in enumerate(structure.tmds, floors)],
            "device_force": [(first_device + i, -1) for i in range(len(devices))],
        }
        self._widths = {quantity: len(pairs[quantity]) for quantity in quantities}
        channels = np.array([p for q in self._widths for p in pairs[q]], dtype=np.int64).reshape(
            -1, 2
        )
        values = self.size * (len(channels) + 1) * (self.n_steps if history else 1)
        if values > MAX_VALUES:
            mend = "Use peak_response, or a smaller batch" if history else "Use a smaller batch"
            raise InputError(
                f"The result would hold {values:.2g} values; the limit is {MAX_VALUES:.0e}. {mend}."
            )
        # An odd number of vectors in a row keeps the rows from sharing a set of the cache.
        padded = (-(-self.size // WIDTH) | 1) * WIDTH
        length = padded if self.size > 100 else self.size
        self._history = zeros(self.n_steps * history, len(channels), length)
        self._peaks = zeros(len(channels), padded)
        self.outputs = (channels % self.n_rows, self._history, self._peaks)
        records = record.acceleration.reshape(-1, self.n_steps)
        chosen = flatten(np.arange(len(records)).reshape(record.batch_shape), self.batch)
        self.ground = (records, np.ascontiguousarray(chosen, dtype=np.int64))

    def results(self) -> dict[str, Array]:
        """Return each quantity, as (..., n_steps, k) for a history or (..., k) for peaks."""
        values = (self._history if len(self._history) else self._peaks)[..., : self.size]
        if not np.isfinite(values[-1] if len(self._history) else values).all():
            raise InputError(
                "The response grows without bound. Check that the damping is not negative, and "
                "that the units are SI."
            )
        values = np.moveaxis(values, -1, 0).reshape(*self.batch, *values.shape[:-1])
        parts = np.split(values, np.cumsum(list(self._widths.values()))[:-1], axis=-1)
        found = dict(zip(self._widths, parts, strict=True))
        if "device_force" in found:
            stiffness = flatten_columns([d.stiffness for d in self.structure.devices], self.batch)
            found["device_force"] *= stiffness.reshape(
                *self.batch, *[1] * (values.ndim - len(self.batch) - 1), len(self.device_ends)
            )
        return found


def device_laws(structure: Structure) -> Array:
    """Return each device's stiffness, onset, cap and rate of decay, shape (4, n_devices, m)."""
    stiffness, onset, cap = (
        flatten_columns(
            [getattr(device, name) for device in structure.devices], structure.batch_shape
        ).T
        for name in ("stiffness", "yield_drift", "plastic_drift")
    )
    return np.stack([stiffness, onset, cap, 1 / np.maximum(cap - onset, 1e-30 * cap)])


def in_lanes(values: Array, lanes: int) -> Array:
    """Return a contiguous copy whose last axis fills the lanes, by repeating its last entry."""
    result = zeros(*values.shape[:-1], lanes)
    return np.take(values, np.arange(lanes), axis=-1, out=result, mode="clip")
