"""The [optimizer] table of a study."""

import dataclasses
from typing import Any

from structopt import optimizers
from structopt.core.protocol import Optimizer
from structopt.studies.table import Table

_METHODS: dict[str, Any] = {
    name.lower(): value for name, value in vars(optimizers).items() if hasattr(value, "start")
}


def read_optimizer(
    study: Table, default: str = "sego", budget: int = 1000
) -> tuple[Optimizer, int]:
    """Return the optimizer and its budget. Other keys are the optimizer's own options."""
    table = study.table("optimizer", {})
    if isinstance(table.get("method", None), str):
        table.values["method"] = table.values["method"].lower().replace("-", "").replace("_", "")
    method = _METHODS[table.choice("method", _METHODS, default)]
    options = [field.name for field in dataclasses.fields(method)]
    table.allow("method", "budget", *options, *["paper"] * hasattr(method, "paper"))
    build = method.paper if table.flag("paper") else method
    with table.blamed():
        optimizer = build(**{key: table.get(key) for key in options if key in table})
    return optimizer, table.whole("budget", budget)
