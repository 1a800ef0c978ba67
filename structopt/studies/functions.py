"""Python functions that a study file names. Reading such a file runs their code."""

import importlib
import runpy
import sys
from collections.abc import Callable
from typing import Any

from structopt.core.errors import suggestion
from structopt.core.problem import Problem
from structopt.studies.table import Table


def read_function(table: Table, key: str = "function") -> Callable[..., Any]:
    """Return the function at "file.py:name", beside the study, or at "package.module:name"."""
    place, _, name = table.text(key).rpartition(":")
    if not place:
        raise table.error(f'{table.name(key)} must read "file.py:name" or "module:name".', key)
    try:
        if place.endswith(".py"):
            path = table.source.path.resolve().parent / place
            if str(path.parent) not in sys.path:  # for the modules beside it
                sys.path.append(str(path.parent))
            names = runpy.run_path(str(path))
        else:
            names = vars(importlib.import_module(place))
    except (Exception, SystemExit) as error:
        raise table.error(f"Cannot load {place}: {type(error).__name__}: {error}", key) from error
    if not callable(names.get(name)):
        functions = [each for each, value in names.items() if callable(value) and each[0] != "_"]
        raise table.error(f"{place} has no function {name!r}. {suggestion(name, functions)}", key)
    return names[name]


def read_problem(study: Table) -> Problem:
    """Return what the function of the [problem] table returns."""
    table = study.table("problem").allow("function", "arguments")
    function, arguments = read_function(table), table.table("arguments", {}).values
    try:
        problem = function(**arguments)
    except Exception as error:
        raise table.error(
            f"{table.get('function')} raised {type(error).__name__}: {error}", "function"
        ) from error
    if not isinstance(problem, Problem):
        raise table.error(f"{table.get('function')} must return a structopt.Problem.", "function")
    return problem
