"""What a result says, in words and tables."""

from typing import Any

from structopt.core.results import OptimizationResult, with_error
from structopt.core.sections import Section, as_text


def summary(result: Any) -> str:
    """Return the text that ``structopt run`` and ``structopt show`` print for a result."""
    return as_text([Section(title(result)), *sections(result)])


def title(result: Any) -> str:
    """Return the study's title, or else the name of the method."""
    return str(result.study.get("title", f"Result of {result.method}"))


def sections(result: OptimizationResult) -> list[Section]:
    """Return the parts of the summary."""
    study = result.study
    parts = [_design(result)]
    if "dampers" in study:
        parts.append(_dampers(study))
    if "reliability" in study:
        parts.append(_reliability(study))
    state = "converged" if result.converged else "not converged"
    heading = (
        f"Search: {result.method}, seed {result.seed}, {result.n_evaluations} evaluations, {state}"
    )
    return [*parts, Section(heading, notes=[result.message])]


def warnings(result: OptimizationResult) -> list[str]:
    """Return what should give a reader pause."""
    found = [] if result.feasible else [result.message]
    for name, value, (lower, upper) in zip(
        result.problem.names, result.x, result.problem.bounds, strict=True
    ):
        if min(value - lower, upper - value) < 1e-3 * (upper - lower):
            found.append(f"{name} is at a bound; a wider range may hold a better design.")
    return found


def _design(result: OptimizationResult) -> Section:
    problem = result.problem
    rows = [
        [name, f"{value:.5g} {unit}".rstrip(), f"of {lower:.4g} to {upper:.4g}"]
        for name, value, unit, (lower, upper) in zip(
            problem.names, result.x, problem.units, problem.bounds, strict=True
        )
    ]
    rows += [
        [name, f"{value:.5g}", f"at most {limit:.5g}"]
        for name, value, limit in zip(
            problem.constraint_names, result.constraints, problem.constraint_limits, strict=True
        )
    ]
    goal = "maximised" if problem.maximize else "minimised"
    rows.append([problem.objective_name, with_error(result.value, result.std_error), goal])
    heading = "Design" if result.feasible else "Least violating design (NOT feasible)"
    return Section(heading, rows, notes=warnings(result))


def _dampers(study: dict[str, Any]) -> Section:
    dampers = study["dampers"]
    lines = {
        "mass (kg)": "mass",
        "stiffness (N/m)": "stiffness",
        "damping (N s/m)": "damping",
        "mass ratio": "mass_ratio",
        "frequency ratio": "frequency_ratio",
        "damping ratio": "damping_ratio",
        "std of stroke (m)": "stroke_std",
    }
    rows = [
        [name, *(f"{v:.4g}" for v in dampers[key])] for name, key in lines.items() if key in dampers
    ]
    header = ["", *(f"on floor {floor}" for floor in dampers["floor"])]
    return Section(
        f"Dampers (the bare frame's first period is {study['periods'][0]:.3g} s)", rows, header
    )


def _reliability(study: dict[str, Any]) -> Section:
    columns = {"with dampers" if "dampers" in study else "value": study["reliability"]}
    if "reliability_without_dampers" in study:
        columns["without"] = study["reliability_without_dampers"]
    cases = columns.values()
    rows = [
        ["mean beta", *(with_error(c["mean_beta"], c["mean_beta_error"]) for c in cases)],
        ["beta of mean Pf", *(with_error(c["beta"], c["beta_error"]) for c in cases)],
        ["mean Pf", *(with_error(c["pf"], c["pf"] * c["cov"]) for c in cases)],
    ]
    notes = [case["message"] for case in cases if not case["converged"]]
    notes.append("The beta of the mean Pf is the one that describes the risk.")
    return Section("Reliability (+/- one standard error)", rows, ["", *columns], notes)
