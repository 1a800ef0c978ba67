"""The design of greatest reliability under stationary motion, and its final assessment."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtr

from structopt.core.checks import Array
from structopt.core.estimates import ReliabilityResult, lognormal_interval
from structopt.core.problem import Problem
from structopt.models._quantities import UNITS
from structopt.reliability import AverageReliability, average_reliability
from structopt.reliability.averaging import WeightedSample
from structopt.studies.stationary import StationaryModel

GOALS = ("mean-beta", "beta-of-mean-pf")


def design_problem(model: StationaryModel, goal: str, seed: int) -> Problem:
    """Return the problem of maximising one of the two indices."""
    unknowns, inputs = model.unknowns, model.inputs
    objective: Callable[..., Any] = model.beta
    name = "beta" if inputs is None else "mean beta"
    if goal == "beta-of-mean-pf" and inputs is not None:
        sample = weighted_sample(model, model.beta, seed)
        objective, inputs, name = (
            lambda x: sample.beta(model.beta(x, sample.u)),
            None,
            "beta of mean Pf",
        )
    return Problem(
        objective,
        unknowns.bounds,
        inputs,
        [*model.constraints, *unknowns.orderings],
        maximize=True,
        names=unknowns.names,
        units=unknowns.units,
        objective_name=name,
    )


def weighted_sample(
    model: StationaryModel, beta: Callable[..., Array], seed: int
) -> WeightedSample:
    """Return samples that hold the weak structures of the more reliable designs."""
    assert model.inputs is not None
    rng = np.random.default_rng([seed, 1])
    lower, upper = np.transpose(model.unknowns.bounds)
    designs = rng.uniform(lower, upper, (128, len(lower)))
    ranked = designs[np.argsort(-beta(designs, None))]
    indices = [functools.partial(beta, x) for x in ranked[[0, 1, 3, 15]]]
    return WeightedSample(indices, model.inputs, model.n_samples, rng)


def assess(model: StationaryModel, x: Array, seed: int) -> dict[str, Any]:
    """Return what the summary and the figures say of the design `x`, from fresh samples."""
    building, rng = model.building, np.random.default_rng([seed, 2])
    found = building.describe(x)
    found["reliability"] = _reliability(model, functools.partial(model.beta, x), rng)
    if building.dampers:
        strokes = dataclasses.replace(model.limits[0].response, quantity="stroke")
        found["dampers"]["stroke_std"] = np.array(
            [
                model.nominal_std(x, dataclasses.replace(strokes, places=[i])) if k > 0 else np.inf
                for i, k in enumerate(found["dampers"]["stiffness"])
            ]
        )
        found["frequency_response"] = _frequency_response(model, x)
        watched = any(limit.response.quantity != "stroke" for limit in model.limits)
        if watched and building.bare(x).modes().damping_ratios.min() > 0:
            bare = functools.partial(model.beta, x, bare=True)
            found["reliability_without_dampers"] = _reliability(model, bare, rng)
    return found


def analyse(model: StationaryModel, seed: int) -> ReliabilityResult:
    """Return the reliability of a study that has nothing to design."""
    study = assess(model, np.empty(0), seed)
    shared = ("pf", "beta", "cov", "n_evaluations", "converged", "message")
    found = study["reliability"]
    return ReliabilityResult(
        **{key: found[key] for key in shared},
        interval=lognormal_interval(found["pf"], found["cov"]),
        method="Out-crossing",
        input_names=tuple(model.unknowns.factors),
        seed=seed,
        study=study,
    )


def _reliability(
    model: StationaryModel, beta: Callable[..., Array], rng: np.random.Generator
) -> dict[str, Any]:
    if model.inputs is not None:
        return dataclasses.asdict(average_reliability(beta, model.inputs, model.n_samples, rng))
    index = float(beta())
    exact = AverageReliability(
        index, 0.0, index, 0.0, ndtr(-index), 0.0, 1, True, "Nothing is random."
    )
    return dataclasses.asdict(exact)


def _frequency_response(model: StationaryModel, x: Array) -> dict[str, Any]:
    responses = [k.response for k in model.limits if k.response.quantity != "stroke"]
    quantity, floor = "displacement", model.building.n_floors - 1
    if responses:
        quantity, places = responses[0].quantity, responses[0].places
        floor = places[0] if quantity == "drift" else places[-1]
    frames = {"without": model.building.bare(x), "with": model.building.frame(x)}
    natural = frames["without"].modes().frequencies
    top = natural[min(len(natural) - 1, max(2, *(d.mode for d in model.building.dampers)))]
    frequency = np.geomspace(natural[0] / 3, 2 * top, 800)
    curves = {
        name: np.abs(frame.to_control(quantity, floor)(1j * frequency))
        for name, frame in frames.items()
    }
    unit = "s^2" if UNITS[quantity] == "m" else ""
    return {
        "response": f"{quantity} of floor {floor}",
        "unit": unit,
        "frequency": frequency,
        **curves,
    }
