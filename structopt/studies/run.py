"""Running a study file."""

import dataclasses
from collections.abc import Callable
from typing import Any

from structopt.core.checks import FilePath, flag
from structopt.core.streams import Seed, recordable_seed
from structopt.running.front import reliability_front
from structopt.running.loop import optimize
from structopt.storage.atomic import check_writable
from structopt.storage.files import load_if_ours
from structopt.studies import frame_study
from structopt.studies.functions import read_problem
from structopt.studies.methods import read_optimizer
from structopt.studies.source import find_study
from structopt.studies.table import Table

_COMMON = ("title", "seed", "optimizer", "front")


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
    OptimizationResult, ReliabilityResult or Front
        Its `study` holds the file's text and the assessment of the final design.
    """
    source = find_study(study)
    table = Table(source.parse(), source).allow(*_COMMON, "problem", *frame_study.KEYS)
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
    if "problem" in table:
        table.allow(*_COMMON, "problem", because="[problem]")
        plan: Any = frame_study.Design(read_problem(table))
    else:
        plan = frame_study.plan_frame(table, seed)
    if not isinstance(plan, frame_study.Design):
        return plan
    optimizer, budget = read_optimizer(
        table, "twophase" if plan.problem.layout.is_probability.any() else "sego"
    )
    if "front" in table:
        betas = table.table("front").allow("betas").array("betas")
        return lambda: reliability_front(plan.problem, betas, optimizer, budget, seed)

    def design() -> Any:
        result = optimize(plan.problem, optimizer, budget, seed)
        return dataclasses.replace(result, study=plan.describe(result.x))

    return design
