"""The loop and the store: workers, checkpoints, and growth with the length of a run."""

import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from timing import Row, best_time, figure, race, seconds

from structopt import Problem, optimize
from structopt.optimizers import GBNM, TwoPhase


def busy(x: np.ndarray) -> float:
    """Keep a core busy for 50 ms."""
    end = time.process_time() + 0.05
    while time.process_time() < end:
        pass
    return float(x @ x)


def run(
    objective: Any, method: Any, budget: int, stored: bool = False, executor: Any = None
) -> Any:
    """Run with or without a store."""
    with tempfile.TemporaryDirectory() as folder:
        store = f"{folder}/run.h5" if stored else None
        return optimize(
            Problem(objective, [(-1, 2)] * 4), method, budget, 0, store, executor, progress=False
        )


def rows() -> Iterator[Row]:
    """Yield the results."""
    with ProcessPoolExecutor(2) as pool:
        two = best_time(lambda: run(busy, TwoPhase(), 100, executor=pool), 1)[0]
    one = best_time(lambda: run(busy, TwoPhase(), 100), 1)[0]
    yield race("A 50 ms model, two workers", two, one, "one", 1.7)
    extra = best_time(lambda: run(busy, TwoPhase(), 100, True), 1)[0] / one - 1
    yield Row("Checkpoints, on that model", f"{extra:+.1%}", target="5%", met=extra < 0.05)
    times, peaks = [], []
    for budget in (2000, 20_000):
        times.append(best_time(lambda b=budget: run(np.linalg.norm, GBNM(), b, True), 1)[0])
        tracemalloc.start()
        run(np.linalg.norm, GBNM(), budget, True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    growth = f"{figure(times[1] / times[0])} in time, {figure(peaks[1] / peaks[0])} in memory"
    linear = max(times[1] / times[0], peaks[1] / peaks[0]) < 13
    ours = f"{seconds(times[1])}, {peaks[1] / 1e6:.0f} MB"
    yield Row("20,000 stored evaluations", ours, "2000 of them", growth, "about 10", linear)
