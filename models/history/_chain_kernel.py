"""Stepping of shear frames with devices, in O(n) a step.

The scheme is the central difference, with the mass matrix raised by h^2/12 times the elastic
stiffness (Fox and Goodwin). That makes the elastic periods right to fourth order; the whole is of
second order. It needs no iteration, and is stable while h times the highest frequency is under
sqrt(6), since devices only soften. Every node hangs on a parent of lower index, or on the
ground, so the one linear solve is a sweep down and a sweep up.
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
    jitable,
    load_ground,
    observe,
    stretched,
)

# Rows of the coefficients, each (n_nodes, lanes). Dashpots are divided by h, and masses by h^2.
MASS, SPRING, DASHPOT, DRAG, PIVOT, COUPLING = range(6)
_FORCE, _LOAD, _STEP, _CHANGE = range(4)


@jitable
def _link_forces(state: Array, steps: Array, forces: Array, model: Any) -> None:
    """Fill in the force in the link below each node, given the displacement over a step."""
    coefficients, parents, hosts, laws = model
    for node in range(len(parents)):
        spring, dashpot, force = (
            coefficients[SPRING, node],
            coefficients[DASHPOT, node],
            forces[node],
        )
        x, base, u, base_u = state[node], state[parents[node]], steps[node], steps[parents[node]]
        for i in range(len(force)):
            force[i] = spring[i] * (x[i] - base[i]) + dashpot[i] * (u[i] - base_u[i])
    for d in range(len(hosts)):
        force, stiffness, stretch = (
            forces[hosts[d]],
            laws[0, d],
            state[len(state) - 1 - len(hosts) + d],
        )
        for i in range(len(force)):
            force[i] += stiffness[i] * stretch[i]


@jitable
def _solve(work: Array, model: Any, push: Array) -> None:
    """Find the change of each node's step. `push` is the ground acceleration times h^2."""
    coefficients, parents = model[0], model[1]
    forces, loads, steps, changes = work[_FORCE], work[_LOAD], work[_STEP], work[_CHANGE]
    for node in range(len(parents)):
        mass, drag, u, load = (
            coefficients[MASS, node],
            coefficients[DRAG, node],
            steps[node],
            loads[node],
        )
        for i in range(len(load)):
            load[i] = -mass[i] * push[i] - drag[i] * u[i]
    for node in range(len(parents) - 1, -1, -1):
        load, below, force, coupling = (
            loads[node],
            loads[parents[node]],
            forces[node],
            coefficients[COUPLING, node],
        )
        for i in range(len(load)):
            load[i] -= force[i]
            below[i] += force[i] + coupling[i] * load[i]
    for node in range(len(parents)):
        change, below, load = changes[node], changes[parents[node]], loads[node]
        pivot, coupling = coefficients[PIVOT, node], coefficients[COUPLING, node]
        for i in range(len(load)):
            change[i] = pivot[i] * load[i] + coupling[i] * below[i]


@jitable
def _advance(state: Array, work: Array, model: Any) -> None:
    _, parents, hosts, laws = model
    steps = work[_STEP]
    for node in range(len(parents)):
        x, u, change = state[node], steps[node], work[_CHANGE, node]
        for i in range(len(x)):
            u[i] += change[i]
            x[i] += u[i]
    for d in range(len(hosts)):
        stretch, u, base_u = (
            state[len(state) - 1 - len(hosts) + d],
            steps[hosts[d]],
            steps[parents[hosts[d]]],
        )
        onset, cap, rate = laws[1, d], laws[2, d], laws[3, d]
        for i in range(len(u)):
            stretch[i] = stretched(stretch[i], u[i] - base_u[i], onset[i], cap[i], rate[i])


@jitable
def _rates(state: Array, work: Array, model: Any, h: float) -> None:
    """Fill the rows of velocity and acceleration, from the steps before and after."""
    coefficients, parents, hosts, _ = model
    n = len(parents)
    forces, middle = work[_FORCE], work[_LOAD]
    for i in range(state.shape[1]):
        middle[n, i] = 0
    for node in range(n):
        for i in range(state.shape[1]):
            middle[node, i] = work[_STEP, node, i] + work[_CHANGE, node, i] / 2
            state[n + node, i] = middle[node, i] / h
    n_floors = len(state) - 1 - len(hosts) - 2 * n
    if n_floors:
        _link_forces(state, middle, forces, model)
        for node in range(n):  # each force becomes the net one on its node
            force, below = forces[node], forces[parents[node]]
            for i in range(len(force)):
                below[i] -= force[i]
        for node in range(n_floors):
            mass, drag, row = (
                coefficients[MASS, node],
                coefficients[DRAG, node],
                state[2 * n + node],
            )
            for i in range(len(row)):
                row[i] = -(forces[node, i] + drag[i] * middle[node, i]) / (mass[i] * h * h)


_INDICES = reads(1, "int64", "C")


@kernel(
    types.Tuple([reads(3, layout="C"), _INDICES, _INDICES, reads(3, layout="C")]),
    types.float64,
    types.int64,
    types.boolean,
    GROUND,
    OUTPUTS,
    types.UniTuple(types.int64, 2),
    fills(2),
)
def step_chain(
    model: Any,
    h: float,
    substeps: int,
    with_rates: bool,
    ground: Any,
    outputs: Any,
    span: Any,
    state: Array,
) -> None:
    """Step one set of lanes through the whole record, in steps of `h`.

    `model` holds the coefficients, each node's parent (-1 for the ground), each device's node,
    and the devices' laws.
    """
    first, count = span
    lanes, n_steps = state.shape[1], ground[0].shape[1]
    work = np.zeros((4, len(model[1]) + 1, lanes))
    block, push, slope = np.zeros((BLOCK + 1, lanes)), np.zeros(lanes), np.zeros(lanes)
    for step in range(n_steps):
        if step % BLOCK == 0:
            load_ground(ground, first, count, step, block)
        early, late = block[step % BLOCK], block[step % BLOCK + 1]
        for sub in range(substeps):
            # The ground acceleration, averaged under a hat two steps wide. It is 0 before time 0.
            level = h * h if step or sub else h * h / 2
            for i in range(lanes):
                rise = (late[i] - early[i]) / substeps
                push[i] = level * (early[i] + sub * rise) + h * h / 6 * (rise - slope[i])
                slope[i] = rise
            _link_forces(state, work[_STEP], work[_FORCE], model)
            _solve(work, model, push)
            if step and not sub:
                if with_rates:
                    _rates(state, work, model, h)
                observe(state, outputs, first, count, step)
            _advance(state, work, model)
