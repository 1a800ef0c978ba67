"""Tune two dampers together against the drifts of a frame whose stiffness is uncertain."""

import numpy as np

from structopt import Inputs, Problem, lognormal, optimize
from structopt.models import KanaiTajimi, ShearFrame, stationary_response, tune_tmd
from structopt.optimizers import SEGO
from structopt.reliability import outcrossing

FLOORS, DAMPER_MASS = 8, 25e3
GROUND = KanaiTajimi(intensity=1e-3, frequency=15.6, damping_ratio=0.6)


def beta(x: np.ndarray, u: np.ndarray) -> np.ndarray:
    """Return the index of each sampled frame, with the drifts of all stories in series."""
    frame = ShearFrame([300e3] * FLOORS, 500e6 * u, 3e6)
    frame = frame.with_tmd(DAMPER_MASS, x[0], x[2]).with_tmd(DAMPER_MASS, x[1], x[2])
    drift = stationary_response(frame, GROUND, "drift", floor="all")
    return outcrossing(drift.std, drift.rate_std, 0.016, duration=25, series_axis=-1).beta


start = tune_tmd(ShearFrame([300e3] * FLOORS, 500e6, 3e6), DAMPER_MASS)
k, c = start.stiffness, start.damping
problem = Problem(
    beta,
    bounds=[(0.5 * k, k), (k, 1.5 * k), (0.2 * c, 3 * c)],
    inputs=Inputs({"stiffness factor": lognormal(1, cov=0.15)}),
    maximize=True,
    names=["soft spring", "stiff spring", "dashpots"],
    units=["N/m", "N/m", "N s/m"],
)
print(optimize(problem, SEGO(), budget=1500, rng=0))
