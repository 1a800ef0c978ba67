"""Sampling plans in the unit box."""

import numpy as np
from scipy.spatial.distance import pdist

from structopt.core import checks
from structopt.core.checks import Array
from structopt.core.streams import Seed, generator


def latin_hypercube(n_points: int, n_variables: int, rng: Seed = None, *, tries: int = 30) -> Array:
    """Return the most spread out of several random Latin hypercubes.

    Parameters
    ----------
    n_points, n_variables : int
    rng : int or numpy.random.Generator, optional
    tries : int
        Plans to draw. The one whose closest two points are furthest apart is kept.

    Returns
    -------
    ndarray, shape (n_points, n_variables)
        Points in the unit box.
    """
    from scipy.stats import qmc

    n_points = checks.whole_number("n_points", n_points, most=20_000)
    n_variables = checks.whole_number("n_variables", n_variables, most=10_000)
    seed = generator(rng).integers(2**63)
    engine = qmc.LatinHypercube(n_variables, rng=np.random.default_rng(seed))
    plans = (
        engine.random(n_points) for _ in range(checks.whole_number("tries", tries, most=10_000))
    )
    return max(plans, key=lambda plan: pdist(plan).min(initial=np.inf))
