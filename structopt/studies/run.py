"""Running a study file."""

import dataclasses
import json
from collections.abc import Iterator
from typing import Any

from structopt.core.checks import FilePath, flag
from structopt.core.streams import Seed, recordable_seed
from structopt.running.driver import Driver
from structopt.running.front import trace_front
from structopt.running.run import Run
from structopt.storage.atomic import check_writable
from structopt.storage.files import load_if_ours
from structopt.studies import frame_study, own_model
from structopt.studies.floor_table import merge_floor_table
from structopt.studies.functions import read_problem
from structopt.studies.methods import read_optimizer
from structopt.studies.source import find_study
from structopt.studies.table import Table

_COMMON = ("title", "seed", "optimizer", "front", "run")
# What may change between a run and its resumption. The loop itself compares seeds and settings.
_FREE = ("title", "seed", "run", "optimizer", "timeout")


def run_study(
    study: FilePath,
    rng: Seed = None,
    store: FilePath | None = None,
    executor: Any = None,
    *,
    overwrite: bool = False,
) -> Any:
    """Run a study file, as ``structopt run`` does, without drawing its figures.

    A file that names a function or a program runs that code.

    Parameters
    ----------
    study : str or path
        A TOML file, or the name of a bundled study.
    rng : int or numpy.random.Generator, optional
        By default the file's `seed`, or else 0.
    store, executor, overwrite
        As for `optimize`.

    Returns
    -------
    OptimizationResult, ReliabilityResult or Front
        Its `study` holds the file's text and the assessment of the final design.
    """
    source = find_study(study)
    table = Table(source.parse(), source).allow(
        *dict.fromkeys([*_COMMON, *frame_study.KEYS, *own_model.KEYS, "problem"])
    )
    seed = recordable_seed(table.whole("seed", 0, least=0) if rng is None else rng)
    if "building" in table:
        merge_floor_table(table.table("building"))
    definition = json.dumps(dict(_settings(table.values)), default=str)
    about = {
        "title": table.text("title", source.path.stem),
        "text": source.text,
        "definition": definition,
    }
    policy = table.table("run", {}).allow("on_failure", "timeout")
    with policy.blamed():
        driver = Driver(executor, **policy.values)
    plan = _plan(table, seed)

    if isinstance(plan, frame_study.Design):
        optimizer, budget = read_optimizer(table, plan.problem)
        if "front" not in table:
            with Run(
                plan.problem, optimizer, budget, seed, store, overwrite=overwrite, study=about
            ) as run:
                driver.finish(run)
                result: Any = run.result()
                result = dataclasses.replace(result, study=about | plan.describe(result.x))
                run.save(result)
            return result
        betas = table.table("front").allow("betas").array("betas")
        return trace_front(
            plan.problem, betas, optimizer, budget, seed, store, driver, overwrite, about
        )

    if store is not None:
        earlier = load_if_ours(check_writable(store, overwrite=True))
        repeat = (
            getattr(earlier, "study", {}).get("definition") == definition and earlier.seed == seed
        )
        check_writable(store, overwrite=flag("overwrite", overwrite) or repeat)
    result = plan(driver.executor)
    result = dataclasses.replace(result, study=about | result.study)
    if store is not None:
        result.save(store, overwrite=True)
    return result


def _plan(table: Table, seed: int) -> Any:
    """Check the whole study, and return its design problem, or else its analysis."""
    if "problem" in table:
        return frame_study.Design(
            read_problem(table.allow(*_COMMON, "problem", because="[problem]"))
        )
    if "model" in table:
        return frame_study.Design(
            own_model.read_own_model(table.allow(*_COMMON, *own_model.KEYS, because="[model]"))
        )
    return frame_study.plan_frame(
        table.allow(*_COMMON, *frame_study.KEYS, because="a building"), seed
    )


def _settings(values: Any, place: str = "") -> Iterator[tuple[str, Any]]:
    """Yield every setting under its dotted name."""
    if isinstance(values, dict):
        for key in (key for key in values if key not in _FREE):
            yield from _settings(values[key], f"{place}.{key}" if place else key)
    elif isinstance(values, list) and any(isinstance(item, dict) for item in values):
        for i, item in enumerate(values):
            yield from _settings(item, f"{place}[{i}]")
    else:
        yield place, values
