"""The matrices for exact stepping, and the calls of its kernels."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import expm

from structopt.core.checks import Array
from structopt.core.errors import InputError
from structopt.core.threads import in_threads, serial_blas
from structopt.models._vectors import WIDTH, zeros
from structopt.models.history._exact_kernel import step_exactly
from structopt.models.history._job import MAX_SUBSTEPS, SLOWEST_TURN, Job, device_laws, in_lanes
from structopt.models.history._lanes import BLOCK
from structopt.models.history._small_kernel import SIZE, step_small
from structopt.models.structure import Structure, undamped_modes

_MAX_FEEDBACK = 0.5  # of a step's slip on itself; the iteration converges at this rate
_ALIASED_TURN = 3.0  # radians in a step, past which slip can feed a mode instead of damping it
_MODAL_FROM = 16  # degrees of freedom
_MAX_CONDITION = 1e5


def run_exactly(job: Job) -> None:
    """Fill the job's outputs."""
    (_run_small if job.structure.n_dof <= 2 and not job.structure.devices else _run_general)(job)


def _run_small(job: Job) -> None:
    structure, shakes = job.structure, job.with_acceleration
    # Peaks are fastest from a few records read straight through; a history fills long rows.
    lanes = WIDTH if not structure.batch_shape and not len(job.outputs[1]) else 16 * WIDTH

    def run(rows: slice) -> None:
        matrix = zeros(SIZE, SIZE, lanes)
        work = (zeros(BLOCK + 1, WIDTH), zeros(4, lanes), zeros(SIZE + 1, BLOCK, WIDTH))
        stride = lanes if structure.batch_shape else max(rows.stop, 1)
        for first in range(rows.start, rows.stop, stride):
            span = (first, min(first + stride, rows.stop))
            if structure.batch_shape:
                found = _matrices(structure._rows(job.batch, slice(*span)), job.dt, 1, shakes)
            else:
                found = _shared_matrices(structure, job.dt, 1, shakes)
            transition = in_lanes(found[0][0].swapaxes(0, 1), lanes)
            matrix[: len(transition), : transition.shape[1]] = transition
            step_small(matrix, shakes, job.ground, job.outputs, span, work)

    with serial_blas():
        in_threads(
            run, job.size, grain=lanes * max(1, 500_000 // lanes // job.n_steps), align=lanes
        )


def _run_general(job: Job) -> None:
    structure, ends = job.structure, job.device_ends
    order = 2 * structure.n_dof
    lanes = 128 if order <= 8 else 64 if order <= 32 else 32
    if structure.batch_shape:  # each lane has its own matrices, which should stay in the cache
        lanes = 32 if order <= 32 else 8

    with serial_blas():
        shared = None
        if not structure.batch_shape:
            shared = _shared_matrices(
                structure, job.dt, job.substeps, job.with_acceleration, not job.with_rates
            )

        def run(rows: slice) -> None:
            for first in range(rows.start, rows.stop, lanes):
                count = min(lanes, rows.stop - first)
                some = (
                    structure._rows(job.batch, slice(first, first + count))
                    if shared is None
                    else structure
                )
                matrices, modes, substeps = shared or _matrices(
                    some, job.dt, job.substeps, job.with_acceleration
                )
                if shared is None:
                    matrices = tuple(in_lanes(matrix, lanes) for matrix in matrices)
                shapes = ((2, 2 + job.n_rows), (job.n_rows,), (len(ends), 3), (BLOCK + 1,))
                work = tuple(zeros(*shape, lanes) for shape in shapes)
                laws = in_lanes(device_laws(some).swapaxes(0, 1), lanes)
                step_exactly(
                    matrices,
                    modes,
                    ends,
                    laws,
                    substeps,
                    job.ground,
                    job.outputs,
                    (first, count),
                    work,
                )

        effort = job.n_steps * (order + 4) ** 2
        in_threads(run, job.size, grain=lanes * max(1, 200_000 // effort), align=lanes)


def _matrices(
    structure: Structure,
    dt: float,
    substeps: int | None,
    with_acceleration: bool,
    may_use_modes: bool = False,
) -> tuple[Any, Array, int]:
    """Return the kernel's matrices (structures on the last axis), its modes, and the substeps."""
    n, devices = structure.n_dof, structure.devices
    mass, damping, stiffness = (matrix.reshape(-1, n, n) for matrix in structure.matrices())
    unit = np.eye(n + 1, n)
    stretches = (
        unit[[d.floor for d in devices]] - unit[[n if d.base is None else d.base for d in devices]]
    )
    pulls = stretches.T * device_laws(structure)[0].T[:, None]
    stiffness = stiffness + pulls @ stretches

    # The inputs are the ground acceleration and each device's slip.
    a, b = np.zeros((len(mass), 2 * n, 2 * n)), np.zeros((len(mass), 2 * n, 1 + len(devices)))
    a[:, :n, n:], a[:, n:] = (
        np.eye(n),
        -np.linalg.solve(mass, np.concatenate([stiffness, damping], axis=2)),
    )
    b[:, n:, 0], b[:, n:, 1:] = -structure._influence(), np.linalg.solve(mass, pulls)

    count = substeps or 1
    if devices and not substeps:
        floors = slice(structure.n_floors)
        lowest = undamped_modes(mass[:, floors, floors], stiffness[:, floors, floors])[0][:, 0]
        count = min(MAX_SUBSTEPS, int(np.ceil(lowest.max() * dt / SLOWEST_TURN)))
    pumped = _pumping(a, b, stretches, dt / count)
    while True:
        transition, hold, ramp = _first_order_hold(a, b, dt / count)
        feedback = np.abs(np.linalg.eigvals(stretches @ ramp[:, :n, 1:])).max(initial=0)
        if feedback <= _MAX_FEEDBACK and not pumped(dt / count):
            break
        if substeps or count >= MAX_SUBSTEPS:
            raise InputError(
                f"The devices are too stiff for {count} substeps of dt={dt:g} s. Leave out "
                "substeps=, or check that their stiffness is in N/m."
            )
        count = min(MAX_SUBSTEPS, count + 1 + count // 2)

    ground = np.stack([hold[..., 0] - ramp[..., 0], ramp[..., 0]], axis=2)
    parts = [np.concatenate([ground, transition], axis=2), hold[..., 1:], ramp[..., 1:]]
    if with_acceleration:
        floors = slice(n, n + structure.n_floors)
        direct = (0, b[:, floors, 1:], b[:, floors, 1:])
        parts = [
            np.concatenate([p, a[:, floors] @ p + d], axis=1)
            for p, d in zip(parts, direct, strict=True)
        ]
    modes = np.empty((0, 5))
    if may_use_modes and n >= _MODAL_FROM:
        parts, modes = _in_modes(a[0], parts) or (parts, modes)
    return tuple(np.ascontiguousarray(part.T) for part in parts), modes, count


def _pumping(a: Array, b: Array, stretches: Array, longest: float) -> Callable[[float], bool]:
    """Return a test of whether a step is so long that slip could drive a fast mode's resonance.

    It cannot if the mode's gain from slip to stretch is small, as when it is well damped.
    """
    n = stretches.shape[1]
    if not len(stretches) or np.abs(a[:, n:, :n]).sum(axis=2).max() * longest**2 < _ALIASED_TURN**2:
        return lambda step: False
    roots, shapes = np.linalg.eig(a)
    residues = np.abs((stretches @ shapes[:, :n]).mT * (np.linalg.pinv(shapes) @ b[..., 1:]))

    def pumped(step: float) -> bool:
        turn = roots.imag * step
        gains = 4 * residues.sum(axis=2) / np.maximum(turn, 1) ** 2  # the linear hold smooths
        return bool(np.any((turn > _ALIASED_TURN) & (gains > 0.5 * np.abs(roots.real))))

    return pumped


def _in_modes(a: Array, parts: list[Array]) -> tuple[list[Array], Array] | None:
    """Return the same step in damped modes, which halves its cost; None if they are ill-posed."""
    roots, shapes = np.linalg.eig(a)
    shapes, rows, n = (
        np.where(roots.imag < 0, shapes.imag, shapes.real),
        np.arange(len(a)),
        len(a) // 2,
    )
    shapes /= np.linalg.norm(shapes, axis=0)
    if not np.linalg.cond(shapes) < _MAX_CONDITION:
        return None
    whole, hold, ramp = (np.linalg.solve(shapes, part[0]) for part in parts)
    transition, partners = whole[:, 2:] @ shapes, rows + np.sign(roots.imag).astype(int)
    other = np.where(partners != rows, transition[rows, partners], 0)
    modes = np.column_stack([partners, np.diag(transition), other, whole[:, :2]])
    slips = [np.vstack([shapes[:n] @ part, part])[None] for part in (hold, ramp)]
    return [shapes[None, :n], *slips], np.ascontiguousarray(modes)


# A sampling method steps one structure many times over.
_shared_matrices = functools.lru_cache(maxsize=4)(_matrices)


def _first_order_hold(a: Array, b: Array, step: float) -> tuple[Array, Array, Array]:
    """Return the state after a step: from the state, from a held input, and from a rising one."""
    size, inputs = b.shape[1:]
    # Velocities and inputs are scaled to order one, so that the exponential needs few squarings.
    rate = np.sqrt(np.abs(a[:, size // 2 :, : size // 2]).max(axis=(1, 2)))
    scale = np.where(np.arange(size) < size // 2, 1, rate[:, None])[..., None]
    b = b * step / scale
    weight = np.maximum(np.abs(b).max(axis=1, keepdims=True), 1e-300)
    whole = np.zeros((len(a), size + 2 * inputs, size + 2 * inputs))
    whole[:, :size, :size] = a * step * scale.mT / scale
    whole[:, :size, size:-inputs] = b / weight
    whole[:, size:-inputs, -inputs:] = np.eye(inputs)
    transition, hold, ramp = np.split(expm(whole)[:, :size] * scale, [size, size + inputs], axis=2)
    return transition / scale.mT, hold * weight, ramp * weight
