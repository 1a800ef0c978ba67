"""What the two stepping kernels share. Arrays have one sample a lane, on their last axis.

The state has a row for each displacement, then for each velocity and floor acceleration, then
for each device's elastic stretch, and a last row of zeros. Every output is one row less another.
"""

from typing import Any

from numba import types
from numba.extending import register_jitable

from structopt.core.checks import Array
from structopt.core.jit import fills, reads

jitable = register_jitable(error_model="numpy", _nrt=False, fastmath={"contract"})
inlined = register_jitable(error_model="numpy", _nrt=False, fastmath={"contract"}, forceinline=True)

BLOCK = 32  # time steps of ground motion that are transposed at once
# The rows to subtract, the history (n_steps, n_outputs, size) and the peaks (n_outputs, size).
OUTPUTS = types.Tuple([reads(2, "int64"), fills(3), fills(2)])
# The distinct records, and the one that each sample takes.
GROUND = types.Tuple([reads(2, layout="C"), reads(1, "int64", "C")])


@inlined
def _decay(x: float) -> float:
    """Return exp(-x) for x >= 0, to 1e-9, in a form that vectorises."""
    y = min(x, 64.0) * 0.0625
    tail = 1 / 24 + y * (1 / 120 + y * (1 / 720 + y * (1 / 5040)))
    root = 1 / (1 + y * (1 + y * (0.5 + y * (1 / 6 + y * tail))))
    root *= root
    root *= root
    root *= root
    return root * root


@inlined
def stretched(stretch: float, travel: float, onset: float, cap: float, rate: float) -> float:
    """Return a device's elastic stretch after a travel in one direction. `rate` is 1/(cap - onset).

    This solves Jensen, Jerez and Beer's Eq. 24: past the onset, the gap to the cap decays
    exponentially with the travel.
    """
    sign = 1.0 if travel >= 0 else -1.0
    trial, start = sign * (stretch + travel), max(sign * stretch, onset)
    yielded = cap - (cap - start) * _decay(max(trial - start, 0.0) * rate)
    return sign * (yielded if trial > start else trial)


@jitable
def load_ground(ground: Any, first: int, count: int, step: int, block: Array) -> None:
    """Fill `block` (BLOCK + 1, lanes) from `step` on. Past the end, the last value repeats."""
    records, chosen = ground
    last = records.shape[1] - 1
    for lane in range(count):
        record = records[chosen[first + lane]]
        for j in range(BLOCK + 1):
            block[j, lane] = record[min(step + j, last)]


@jitable
def observe(state: Array, outputs: Any, first: int, count: int, step: int) -> None:
    """Write one step's outputs to the history if there is one, or else raise the peaks."""
    channels, history, peaks = outputs
    for k in range(len(channels)):
        plus, minus = state[channels[k, 0]], state[channels[k, 1]]
        if len(history):
            row = history[step, k, first : first + count]
            for i in range(count):
                row[i] = plus[i] - minus[i]
        else:
            row = peaks[k, first : first + count]
            for i in range(count):
                size = abs(plus[i] - minus[i])
                row[i] = row[i] if row[i] >= size else size  # so that a NaN is kept
