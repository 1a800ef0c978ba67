"""What a study of a building asks for: an analysis, the greatest reliability, or the least cost."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from structopt.core.checks import Array
from structopt.core.problem import Problem
from structopt.studies.damper_design import GOALS, analyse, assess, design_problem
from structopt.studies.earthquake import ESTIMATORS, EarthquakeModel
from structopt.studies.least_cost import least_cost_problem, read_targets
from structopt.studies.stationary import StationaryModel
from structopt.studies.table import Table

KEYS = (
    "goal",
    "max_pf",
    "min_beta",
    "building",
    "tmd",
    "device",
    "ground_motion",
    "limit",
    "constraint",
    "analysis",
)


class Design(NamedTuple):
    """A problem, and what to say of its final design."""

    problem: Problem
    describe: Callable[[Array], dict[str, Any]] = lambda _: {}


def plan_frame(study: Table, seed: int) -> Design | Callable[[Any], Any]:
    """Check the study, and return its problem; or its analysis, if there is nothing to design."""
    needs_histories = (
        "device" in study or study.table("ground_motion").get("model", "") == "point-source"
    )
    methods = [*ESTIMATORS] if needs_histories else ["outcrossing", *ESTIMATORS]
    stationary = study.table("analysis", {}).choice("method", methods, methods[0]) == "outcrossing"
    model = StationaryModel(study) if stationary else EarthquakeModel(study)
    targets = read_targets(study, model.limits)
    if not model.unknowns.names:
        return lambda executor: _analyse(model, seed, executor)

    def describe(x: Array) -> dict[str, Any]:
        return (
            assess(model, x, seed)
            if isinstance(model, StationaryModel)
            else model.describe(x, seed)
        )

    if targets:
        if "goal" in study:
            raise study.error(
                "With max_pf or min_beta, the goal is the least cost. Leave goal out.", "goal"
            )
        return Design(least_cost_problem(study, model, targets, seed), describe)
    if isinstance(model, EarthquakeModel):
        raise study.error(
            "A design by time histories needs max_pf or min_beta, and a cost to minimise."
        )
    return Design(design_problem(model, study.choice("goal", GOALS, GOALS[0]), seed), describe)


def _analyse(model: StationaryModel | EarthquakeModel, seed: int, executor: Any) -> Any:
    if isinstance(model, StationaryModel):
        return analyse(model, seed)
    result = model.analyse(np.empty(0), seed, executor)
    return dataclasses.replace(
        result, study=model.describe(np.empty(0), seed, result.failure_samples)
    )
