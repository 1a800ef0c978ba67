"""Running a study file."""

import dataclasses
from typing import Any

from structopt.core.checks import FilePath, flag
from structopt.core.streams import Seed, recordable_seed
from structopt.running.loop import optimize
from structopt.storage.atomic import check_writable
from structopt.storage.files import load_if_ours
from structopt.studies.damper_design import GOALS, assess, design_problem
from structopt.studies.methods import read_optimizer
from structopt.studies.source import find_study
from structopt.studies.stationary import StationaryModel
from structopt.studies.table import Table

_KEYS = (
    *("title", "seed", "goal", "building", "tmd", "ground_motion"),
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
    OptimizationResult
        Its `study` holds the file's text and the assessment of the final design.
    """
    source = find_study(study)
    table = Table(source.parse(), source).allow(*_KEYS)
    seed = recordable_seed(table.whole("seed", 0, least=0) if rng is None else rng)
    about = {"title": table.text("title", source.path.stem), "text": source.text}
    model = StationaryModel(table)
    if not model.unknowns.names:
        raise table.error("Nothing is left to design. Give a parameter bounds, or add a [[tmd]].")
    goal, (optimizer, budget) = table.choice("goal", GOALS, GOALS[0]), read_optimizer(table)
    if store is not None:
        earlier = load_if_ours(check_writable(store, overwrite=True))
        repeat = getattr(earlier, "study", {}).get("text") == source.text and earlier.seed == seed
        check_writable(store, overwrite=flag("overwrite", overwrite) or repeat)

    result = optimize(design_problem(model, goal, seed), optimizer, budget, seed)
    result = dataclasses.replace(result, study=about | assess(model, result.x, seed))
    if store is not None:
        result.save(store, overwrite=True)
    return result
