"""Whole design studies on every core, each in a fresh process."""

import os
from collections.abc import Iterator

from timing import Row, in_fresh_process, seconds

from structopt import run_study


def run(name: str) -> str:
    """Run a bundled study, and return what it found."""
    result = run_study(name)
    assert result.feasible
    print(result, flush=True)
    direct, predicted = (result.stage_table[key].sum() for key in ("n_direct", "n_predicted"))
    return f"cost {result.value:.4g}, {predicted / (direct + predicted):.1%} by the surrogate"


def rows() -> Iterator[Row]:
    """Yield the results."""
    for name, limit in (("two-story-rbdo", 30), ("tower-2", 600), ("tower-6", 600)):
        time, memory, cost = in_fresh_process(run, name)
        work = f"`{name}` on {os.cpu_count()} cores ({cost})"
        yield Row(
            work,
            f"{seconds(time)}, {memory:.2f} GB",
            target=f"{limit} s, 2 GB",
            met=time < limit and memory < 2,
        )
