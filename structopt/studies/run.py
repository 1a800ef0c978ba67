"""Running a study file."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from structopt.core.checks import FilePath, flag
from structopt.core.streams import Seed, recordable_seed
from structopt.running.loop import optimize
from structopt.storage.atomic import check_writable
from structopt.storage.files import load_if_ours
from structopt.studies.damper_design import GOALS, analyse, assess, design_problem
from structopt.studies.earthquake import ESTIMATORS, EarthquakeModel
from structopt.studies.methods import read_optimizer
from structopt.studies.source import find_study
from structopt.studies.stationary import StationaryModel
from structopt.studies.table import Table

_KEYS = (
    *("title", "seed", "goal", "building", "tmd", "device", "ground_motion"),
    *("limit", "constraint", "analysis", "optimizer"),
)


def run_study(
    study: FilePath, rng: Seed = None, store: FilePath | None = None, *, overwrite: bool = False
) -> Any:
    """Run a study file, as ``structopt run`` does, without drawing its figures.

    Parameters
    ----------
    study : str or path
        A TOML file, or the name of a bundled study.
    rng : int or numpy.random.Generator, optional
        By default the file's `seed`, or else 0.
    store : str or path, optional
        An HDF5 file to write the result to.
    overwrite : bool
        Whether `store` may be replaced if it holds anything but this study with this seed.

    Returns
    -------
    OptimizationResult, or ReliabilityResult if there is nothing to design
        Its `study` holds the file's text and the assessment of the final design.
    """
    source = find_study(study)
    table = Table(source.parse(), source).allow(*_KEYS)
    seed = recordable_seed(table.whole("seed", 0, least=0) if rng is None else rng)
    about = {"title": table.text("title", source.path.stem), "text": source.text}
    work = _plan(table, seed)
    if store is not None:
        earlier = load_if_ours(check_writable(store, overwrite=True))
        repeat = getattr(earlier, "study", {}).get("text") == source.text and earlier.seed == seed
        check_writable(store, overwrite=flag("overwrite", overwrite) or repeat)

    result = work()
    result = dataclasses.replace(result, study=about | result.study)
    if store is not None:
        result.save(store, overwrite=True)
    return result


def _plan(table: Table, seed: int) -> Callable[[], Any]:
    """Check the whole study, and return the work that it asks for."""
    needs_histories = (
        "device" in table or table.table("ground_motion").get("model", "") == "point-source"
    )
    methods = [*ESTIMATORS] if needs_histories else ["outcrossing", *ESTIMATORS]
    if table.table("analysis", {}).choice("method", methods, methods[0]) != "outcrossing":
        quake = EarthquakeModel(table)

        def simulate() -> Any:
            result = quake.analyse(np.empty(0), seed)
            return dataclasses.replace(
                result, study=quake.describe(np.empty(0), seed, result.failure_samples)
            )

        return simulate
    model = StationaryModel(table)
    if not model.unknowns.names:
        return lambda: analyse(model, seed)
    goal, (optimizer, budget) = table.choice("goal", GOALS, GOALS[0]), read_optimizer(table)

    def design() -> Any:
        result = optimize(design_problem(model, goal, seed), optimizer, budget, seed)
        return dataclasses.replace(result, study=assess(model, result.x, seed))

    return design
