"""A study's building at least cost, under limits on its probability of failure."""

import functools
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.special import ndtr

from structopt.core.checks import Array
from structopt.core.problem import Problem
from structopt.reliability import ReliabilityConstraint, average_reliability
from structopt.studies.damper_design import weighted_sample
from structopt.studies.earthquake import EarthquakeModel
from structopt.studies.limits import Limit, read_target
from structopt.studies.stationary import StationaryModel
from structopt.studies.table import Table

# A name, the limits that fail in series, and the largest probability of that.
Target = tuple[str, Sequence[Limit], float]


def read_targets(study: Table, limits: Sequence[Limit]) -> list[Target]:
    """Return the target on each limit that has one, and the target on all of them together."""
    targets: list[Target] = [
        (f"Pf of {k.response.name}", [k], k.max_pf) for k in limits if k.max_pf
    ]
    if overall := read_target(study):
        targets.append(("Pf", limits, overall))
    elif targets and len(targets) < len(limits):
        raise study.error(
            "Give every [[limit]] a max_pf or min_beta, or give one at the top for all.", "limit"
        )
    return targets


def least_cost_problem(
    study: Table, model: StationaryModel | EarthquakeModel, targets: list[Target], seed: int
) -> Problem:
    """Return the problem. With no costs given, the cost is the dampers' mass."""
    unknowns, dampers = model.unknowns, model.building.dampers
    prices, name = np.array(unknowns.costs), "cost"
    cost: Callable[[Array], Any] = prices.dot
    if not prices.any():
        if not any(damper.mass.is_designed for damper in dampers):
            raise study.error(
                "Nothing has a cost. Add cost = ... beside the bounds of a design variable."
            )
        cost, name = lambda x: sum(damper.mass(x)[0] for damper in dampers), "TMD mass (kg)"
    precision = study.table("analysis", {}).number("check_cov", 0.04)
    if isinstance(model, StationaryModel):
        limits = [_by_outcrossing(model, target, precision, seed) for target in targets]
    else:
        limits = _by_simulation(model, targets, precision)
    constraints: list[Any] = [*model.constraints, *unknowns.orderings, *limits]
    return Problem(
        cost,
        unknowns.bounds,
        None,
        constraints,
        names=unknowns.names,
        units=unknowns.units,
        objective_name=name,
    )


def _by_outcrossing(
    model: StationaryModel, target: Target, precision: float, seed: int
) -> ReliabilityConstraint:
    name, limits, max_pf = target
    beta = functools.partial(model.beta, limits=limits)
    if model.inputs is None:
        return ReliabilityConstraint(beta, None, max_pf, name=name)
    sample = weighted_sample(model, beta, seed)

    def fixed_sample(g: Callable[[Array], Array], _: object) -> Any:
        return SimpleNamespace(pf=ndtr(-sample.beta(g(sample.u))), cov=0.0)

    check = functools.partial(average_reliability, n=model.n_samples)
    return ReliabilityConstraint(
        beta,
        model.inputs,
        max_pf,
        estimator=fixed_sample,
        check=check,
        check_cov=precision,
        name=name,
    )


def _by_simulation(
    model: EarthquakeModel, targets: list[Target], precision: float
) -> list[ReliabilityConstraint]:
    names, groups, max_pf = (list(column) for column in zip(*targets, strict=True))
    if model.events:  # the estimates are for one event
        max_pf = list(np.minimum(-np.log1p(-np.array(max_pf)) / np.prod(model.events), 0.999))
        names = [f"{name} in one event" for name in names]
    build: Any = functools.partial(
        ReliabilityConstraint,
        inputs=model.inputs,
        estimator=model.estimator.func,
        check_cov=precision,
        **model.estimator.keywords,
    )
    if model.method == "first-passage":
        # Each replicate of the check would learn the response again, so it takes few, and large.
        check = functools.partial(
            model.estimator.func, n=int(np.clip(0.7 / precision**2, 100, 1e5))
        )
        build = functools.partial(build, check=check)
        return [
            build(functools.partial(model.limit_state, limits=group), max_pf=limit, name=name)
            for name, group, limit in zip(names, groups, max_pf, strict=True)
        ]
    columns = [
        [i for i, k in enumerate(model.limits) if any(k is each for each in group)]
        for group in groups
    ]

    def margins(x: Array, u: Array) -> Array:
        each = model.margins(x, u)
        return np.column_stack([each[:, chosen].min(axis=1) for chosen in columns])

    return [build(margins, max_pf=max_pf, name=names)]
