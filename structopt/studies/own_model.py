"""A study of the user's own model: the [model], [variables] and [inputs] tables."""

from collections.abc import Callable
from typing import Any

from structopt.core.inputs import Inputs
from structopt.core.marginals import FAMILIES
from structopt.core.problem import Choices, Constraint, Problem
from structopt.reliability import ReliabilityConstraint
from structopt.running.programs import ExternalProgram
from structopt.studies.functions import read_function
from structopt.studies.limits import read_target
from structopt.studies.table import Table

KEYS = ("model", "variables", "inputs", "constraint")
_PROGRAM = ("command", "template", "input_file", "output_file", "pattern", "files", "timeout")


def read_own_model(study: Table) -> Problem:
    """Return the problem. Its objective takes the inputs, unless `uses_inputs` is false."""
    table = study.table("model").allow(
        "function", *_PROGRAM, "name", "maximize", "noisy", "rows_per_call", "uses_inputs"
    )
    listed = study.table("variables")
    variables = {
        name: listed.table(name).allow("bounds", "choices", "unit") for name in listed.values
    }
    inputs = _read_inputs(study.table("inputs", {}))
    own_inputs = inputs if table.flag("uses_inputs", True) else None
    objective = _read_callable(table, [*variables, *(own_inputs.names if own_inputs else ())])
    constraints = [
        _read_constraint(each, list(variables), inputs) for each in study.tables("constraint")
    ]
    with listed.blamed():
        return Problem(
            objective,
            [
                Choices(each.array("choices")) if "choices" in each else each.array("bounds")
                for each in variables.values()
            ],
            own_inputs,
            constraints,
            table.flag("maximize"),
            table.flag("noisy"),
            names=list(variables),
            units=[each.text("unit", "") for each in variables.values()],
            objective_name=table.text("name", "objective"),
            rows_per_call=table.whole("rows_per_call", 1 if "command" in table else None),
        )


def _read_inputs(listed: Table) -> Inputs | None:
    marginals = {}
    for name in listed.values:
        table = listed.table(name).allow("distribution", "mean", "cov", "std")
        with table.blamed():
            family = FAMILIES[table.choice("distribution", FAMILIES, "lognormal")]
            marginals[name] = family(
                table.get("mean"), cov=table.get("cov", None), std=table.get("std", None)
            )
    return Inputs(marginals) if marginals else None


def _read_callable(table: Table, names: list[str]) -> Callable[..., Any]:
    if ("function" in table) == ("command" in table):
        raise table.error(f"{table.place} needs either a function or a command.")
    if "function" in table:
        table.allow(*(table.values.keys() - set(_PROGRAM)), because="a function")
        return read_function(table)
    folder, command, files = (
        table.source.path.resolve().parent,
        table.get("command"),
        table.get("files", []),
    )
    if not isinstance(files, list):
        raise table.error(f"{table.name('files')} must be a list of names.", "files")
    if isinstance(command, list) and command and (folder / str(command[0])).is_file():
        command = [str(folder / str(command[0])), *command[1:]]
    options = {key: table.text(key, None) for key in ("input_file", "output_file", "pattern")}
    with table.blamed():
        return ExternalProgram(
            command,
            folder / table.text("template"),
            names,
            files=[folder / str(each) for each in files],
            timeout=table.number("timeout", None),
            **options,
        )


def _read_constraint(table: Table, variables: list[str], inputs: Inputs | None) -> Any:
    common, name = ("function", *_PROGRAM, "name"), table.text("name", None)
    table.allow(*common, "upper", "dear", "max_pf", "min_beta", "estimator", "check_cov", "options")
    max_pf = read_target(table)
    if max_pf is None:
        table.allow(*common, "upper", "dear", because="a constraint that has no max_pf")
        dear = table.flag("dear", "command" in table)
        return Constraint(
            _read_callable(table, variables),
            table.number("upper", 0.0, "any"),
            name=name,
            dear=dear,
        )
    if inputs is None:
        raise table.error("A limit on reliability needs an [inputs] table.")
    options = {key: table.get(key) for key in ("estimator", "check_cov") if key in table}
    with table.blamed():
        limit_state = _read_callable(table, [*variables, *inputs.names])
        return ReliabilityConstraint(
            limit_state, inputs, max_pf, name=name, **options | table.table("options", {}).values
        )
