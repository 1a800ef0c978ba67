"""Exact stepping of a linear structure, with the slip of its devices as a load.

The devices' initial stiffness is part of the structure. Their slip is taken as linear over a
step, and found by iteration, so a step in which nothing yields is exact.
"""

from typing import Any

import numpy as np
from numba import types

from structopt.core.checks import Array
from structopt.core.jit import fills, kernel, reads
from structopt.models.history._lanes import (
    BLOCK,
    GROUND,
    OUTPUTS,
    inlined,
    jitable,
    load_ground,
    observe,
    stretched,
)

_TOLERANCE = 1e-4  # of the slip, over the largest stretch, for one substep; it does not accumulate
_MAX_SWEEPS = 200
_FEW_COLUMNS = 12
_DRIFT, _STRETCH, _SLIP = range(3)


@jitable
def _add_product(target: Array, column: Array, weights: Array) -> None:
    """Add `column` (rows, 1 or lanes) times `weights` (lanes,)."""
    for r in range(len(column)):
        row, values = target[r], column[r]
        if len(values) == 1:
            value = values[0]
            for i in range(len(weights)):
                row[i] += value * weights[i]
        else:
            for i in range(len(weights)):
                row[i] += values[i] * weights[i]


@inlined
def _small_product(matrix: Array, source: Array, target: Array) -> None:
    """Multiply six columns at a time. For a few columns, that beats the cost of calling BLAS."""
    last = matrix.shape[1] - 1
    for c in range(0, last, 6):
        # The number of columns is even. Pairs past the end get no weight.
        d, e = min(c + 2, last - 1), min(c + 4, last - 1)
        second, third = 1.0 * (d == c + 2), 1.0 * (e == c + 4)
        for r in range(len(matrix)):
            w0, w1, w2, w3 = (
                matrix[r, c],
                matrix[r, c + 1],
                second * matrix[r, d],
                second * matrix[r, d + 1],
            )
            w4, w5 = third * matrix[r, e], third * matrix[r, e + 1]
            for i in range(source.shape[1]):
                total = w0 * source[c, i] + w1 * source[c + 1, i] + w2 * source[d, i]
                total += w3 * source[d + 1, i] + w4 * source[e, i] + w5 * source[e + 1, i]
                target[r, i] = total + target[r, i] if c else total


@jitable
def _find_slip(
    state: Array,
    ends: Array,
    laws: Array,
    ramp: Array,
    memory: Array,
    change: Array,
    tolerance: float,
) -> bool:
    """Correct the state for each device's slip in turn. Return whether any needed it."""
    moved, first_row = False, len(state) - 1 - len(ends)
    for d in range(len(ends)):
        upper, lower, now = state[ends[d, 0]], state[ends[d, 1]], state[first_row + d]
        drift, before, slip = memory[_DRIFT, d], memory[_STRETCH, d], memory[_SLIP, d]
        onset, cap, rate = laws[1, d], laws[2, d], laws[3, d]
        busy = 0
        for i in range(len(now)):
            now[i] = before[i] + (upper[i] - lower[i] - drift[i]) - slip[i]
            busy += (abs(now[i]) > onset[i]) | (slip[i] != 0)
        if not busy:
            continue
        busy = 0
        for i in range(len(now)):
            travel = upper[i] - lower[i] - drift[i]
            excess = now[i] - stretched(before[i], travel, onset[i], cap[i], rate[i])
            change[i] = excess if abs(excess) > tolerance * cap[i] else 0.0
        for i in range(len(now)):
            slip[i] += change[i]
            busy += change[i] != 0
        if busy:
            _add_product(state, ramp[d], change)
            moved = True
    return moved


@jitable
def _commit(state: Array, ends: Array, hold: Array, memory: Array, offset: Array) -> None:
    """Accept the step: its slip loads every later one."""
    first_row = len(state) - 1 - len(ends)
    for d in range(len(ends)):
        upper, lower, now = state[ends[d, 0]], state[ends[d, 1]], state[first_row + d]
        drift, before, slip = memory[_DRIFT, d], memory[_STRETCH, d], memory[_SLIP, d]
        busy = 0
        for i in range(len(now)):
            drift[i], before[i] = upper[i] - lower[i], now[i]
            busy += slip[i] != 0
        if busy:
            _add_product(offset, hold[d], slip)
            for i in range(len(now)):
                slip[i] = 0


@kernel(
    types.UniTuple(reads(3, layout="C"), 3),
    reads(2, "int64"),
    reads(3, layout="C"),
    types.int64,
    GROUND,
    OUTPUTS,
    types.UniTuple(types.int64, 2),
    fills(3),
)
def step_exactly(
    matrices: Any,
    ends: Array,
    laws: Array,
    substeps: int,
    ground: Any,
    outputs: Any,
    span: Any,
    states: Array,
) -> None:
    """Step one set of lanes through the whole record.

    `matrices` are stored by columns, (n_columns, n_rows, 1 or lanes): the transition from the
    ground at both ends of a step and the state; then the effect of a slip that is held, and of
    one that grows over the step. `states` (2, 2 + n_rows, lanes) start with the two ground rows.
    """
    transition, hold, ramp = matrices
    first, count = span
    n_columns, n_rows, lanes = len(transition), transition.shape[1], states.shape[2]
    shared = transition.reshape(n_columns, -1).T
    block, offset = np.zeros((BLOCK + 1, lanes)), np.zeros((n_rows, lanes))
    memory, change = np.zeros((3, len(ends), lanes)), np.zeros(lanes)
    old, new = states[0], states[1]
    for step in range(ground[0].shape[1] - 1):
        if step % BLOCK == 0:
            load_ground(ground, first, count, step, block)
        early, late = block[step % BLOCK], block[step % BLOCK + 1]
        for sub in range(substeps):
            for end in range(2):
                share, row = (sub + end) / substeps, old[end]
                for i in range(lanes):
                    row[i] = (1 - share) * early[i] + share * late[i]
            state = new[2:]
            if transition.shape[2] == 1 and n_columns <= _FEW_COLUMNS:
                _small_product(shared, old, state)
            elif transition.shape[2] == 1:
                np.dot(shared, old[:n_columns], state[:n_rows])
            else:
                state[:n_rows] = 0
                for column in range(n_columns):
                    _add_product(state, transition[column], old[column])
            if len(ends):
                for r in range(n_rows):
                    row, load = state[r], offset[r]
                    for i in range(lanes):
                        row[i] += load[i]
                sweeps = 0
                while _find_slip(state, ends, laws, ramp, memory, change, _TOLERANCE / substeps**2):
                    sweeps += 1
                    if sweeps == _MAX_SWEEPS:
                        state[:-1] = np.nan
                _commit(state, ends, hold, memory, offset)
            old, new = new, old
        observe(old[2:], outputs, first, count, step + 1)
