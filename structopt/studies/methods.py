"""The [optimizer] table of a study."""

import dataclasses
from typing import Any

from structopt import optimizers
from structopt.core.problem import Problem
from structopt.core.protocol import Optimizer
from structopt.running.choosing import choose
from structopt.studies.table import Table

_METHODS: dict[str, Any] = {
    name.lower(): value for name, value in vars(optimizers).items() if hasattr(value, "start")
}


def read_optimizer(study: Table, problem: Problem) -> tuple[Optimizer | None, int]:
    """Return the optimizer, or None to have it chosen, and the budget."""
    table = study.table("optimizer", {})
    budget = table.whole("budget", 1000)
    if table.values.keys() <= {"budget"}:
        return None, budget
    default = type(choose(problem, budget)[0]).__name__.lower()
    if isinstance(table.get("method", None), str):
        table.values["method"] = table.values["method"].lower().replace("-", "").replace("_", "")
    method = _METHODS[table.choice("method", _METHODS, default)]
    options = [field.name for field in dataclasses.fields(method)]
    table.allow("method", "budget", *options, *["paper"] * hasattr(method, "paper"))
    build = method.paper if table.flag("paper") else method
    with table.blamed():
        optimizer = build(**{key: table.get(key) for key in options if key in table})
    return optimizer, budget
