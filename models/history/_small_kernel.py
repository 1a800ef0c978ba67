"""Exact stepping of linear structures of one or two freedoms, whose state fits in registers."""

from typing import Any

from numba import types

from structopt.core.checks import Array
from structopt.core.jit import fills, kernel, reads
from structopt.models._vectors import WIDTH, get, put, raised_peak
from structopt.models.history._lanes import GROUND, OUTPUTS, inlined, load_ground

SIZE = 6  # of the padded matrix: the state and two accelerations, from the ground and the state


@inlined
def _weights(matrix: Array, row: int, i: int) -> Any:
    own = matrix[row]
    return (
        get(own, 0, i),
        get(own, 1, i),
        get(own, 2, i),
        get(own, 3, i),
        get(own, 4, i),
        get(own, 5, i),
    )


@inlined
def _dot(w: Any, x: Any) -> Any:
    return w[0] * x[0] + w[1] * x[1] + w[2] * x[2] + w[3] * x[3] + w[4] * x[4] + w[5] * x[5]


@inlined
def _step(matrix: Array, i: int, block: Array, carried: Array, states: Array, shakes: bool) -> None:
    """Fill `states` (SIZE + 1, steps, WIDTH) for the lanes from `i`, and carry the last over."""
    first, second = _weights(matrix, 0, i), _weights(matrix, 1, i)
    third, fourth = _weights(matrix, 2, i), _weights(matrix, 3, i)
    a, b, c, d = get(carried, 0, i), get(carried, 1, i), get(carried, 2, i), get(carried, 3, i)
    for j in range(len(block) - 1):
        x = (get(block, j, 0), get(block, j + 1, 0), a, b, c, d)
        a, b, c, d = _dot(first, x), _dot(second, x), _dot(third, x), _dot(fourth, x)
        put(states[0], j, 0, a)
        put(states[1], j, 0, b)
        put(states[2], j, 0, c)
        put(states[3], j, 0, d)
        if shakes:
            put(states[4], j, 0, _dot(_weights(matrix, 4, i), x))
            put(states[5], j, 0, _dot(_weights(matrix, 5, i), x))
    for row in range(4):
        put(carried, row, i, get(states[row], len(block) - 2, 0))


@inlined
def _observe(states: Array, outputs: Any, first: int, count: int, step: int, steps: int) -> None:
    channels, history, peaks = outputs
    for k in range(len(channels)):
        plus, minus = states[channels[k, 0]], states[channels[k, 1]]
        if not len(history):
            peak = get(peaks, k, first)
            for j in range(steps):
                peak = raised_peak(peak, get(plus, j, 0) - get(minus, j, 0))
            put(peaks, k, first, peak)
        elif count == WIDTH:
            for j in range(steps):
                put(history[step + j], k, first, get(plus, j, 0) - get(minus, j, 0))
        else:
            for j in range(steps):
                for i in range(count):
                    history[step + j, k, first + i] = plus[j, i] - minus[j, i]


@kernel(
    reads(3, layout="C"),
    types.boolean,
    GROUND,
    OUTPUTS,
    types.UniTuple(types.int64, 2),
    types.Tuple([fills(2), fills(2), fills(3)]),
)
def step_small(
    matrix: Array, with_acceleration: bool, ground: Any, outputs: Any, span: Any, work: Any
) -> None:
    """Step a range of samples through the whole record, a set of lanes at a time.

    `matrix` is (SIZE, SIZE, lanes). `work` holds a block of ground motion, the state (4, lanes)
    between blocks, and the rows of the state through one block.
    """
    block, carried, states = work
    n_steps, length, lanes = ground[0].shape[1], len(block) - 1, carried.shape[1]
    for first in range(span[0], span[1], lanes):
        for row in range(4):
            for i in range(0, lanes, WIDTH):
                put(carried, row, i, 0)
        for step in range(0, n_steps - 1, length):
            for i in range(0, min(lanes, span[1] - first), WIDTH):
                count = min(WIDTH, span[1] - first - i)
                load_ground(ground, first + i, count, step, block)
                _step(matrix, i, block, carried, states, with_acceleration)
                _observe(
                    states, outputs, first + i, count, step + 1, min(length, n_steps - 1 - step)
                )
