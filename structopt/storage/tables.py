"""Results as CSV, for spreadsheets."""

import csv
import io
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from structopt.core.checkpoints import Checkpoint
from structopt.core.checks import Array, FilePath, choice
from structopt.core.designs import DesignSet
from structopt.core.estimates import ReliabilityResult
from structopt.core.fronts import Front
from structopt.core.results import OptimizationResult
from structopt.storage.atomic import check_writable, write_atomically

Columns: TypeAlias = list[tuple[str, Array]]


def result_columns(result: Any, table: str | None) -> Columns:
    """Return one of a result's tables; by default its first."""
    if isinstance(result, DesignSet):
        tables = {"designs": design_columns(result, result.names, "objective")}
    elif isinstance(result, Checkpoint):
        tables = _evaluation_tables(result)
    elif isinstance(result, Front):
        columns = design_columns(
            result.designs, result.problem.labels, result.problem.objective_name
        )
        tables = {"designs": [("target_beta", result.target_beta), *columns]}
    elif isinstance(result, OptimizationResult):
        tables = _optimization_tables(result)
    else:
        tables = _reliability_tables(result)
    return tables[choice("table", table or next(iter(tables)), tables)]


def design_columns(designs: DesignSet, labels: Sequence[str], objective: str) -> Columns:
    """Return the columns of a design set."""
    limits = [
        name
        for name, kept in zip(designs.constraint_names, designs.is_probability, strict=True)
        if kept
    ]
    origin = ("direct", "phase", "stage") if designs.phase.any() or not designs.direct.all() else ()
    return [
        *zip(labels, designs.x.T, strict=True),
        (objective, designs.objective),
        ("std_error", designs.std_error),
        ("n_samples", designs.n_samples),
        *zip(designs.constraint_names, designs.constraints.T, strict=True),
        *zip([f"beta of {name}" for name in limits], designs.beta.T, strict=True),
        ("feasible", designs.feasible),
        *((name, getattr(designs, name)) for name in origin),
    ]


def csv_text(columns: Columns) -> str:
    """Return the columns with a header row, and numbers in full precision."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_inert(name) for name, _ in columns)
    cells = [np.asarray(values).tolist() for _, values in columns]
    writer.writerows(map(_cell, row) for row in zip(*cells, strict=True))
    return text.getvalue()


def write_csv(columns: Columns, path: FilePath, *, overwrite: bool) -> None:
    """Write the columns as UTF-8. Excel needs a byte-order mark to read beyond ASCII."""
    text = csv_text(columns)
    content = text.encode("ascii" if text.isascii() else "utf-8-sig")
    target = check_writable(path, overwrite=True)
    check_writable(
        target, overwrite=overwrite or not target.exists() or target.read_bytes() == content
    )
    write_atomically(target, content)


def _optimization_tables(result: OptimizationResult) -> dict[str, Columns]:
    problem, history = result.problem, result.history
    labels, objective = problem.labels, problem.objective_name
    return {
        "designs": design_columns(result.designs, labels, objective),
        **_evaluation_tables(result),
        "history": [
            ("n_evaluations", history.n_evaluations),
            *zip(labels, history.x.T, strict=True),
            (objective, history.value),
        ],
    } | ({"stages": design_columns(result.stages, labels, objective)} if result.stages else {})


def _evaluation_tables(run: OptimizationResult | Checkpoint) -> dict[str, Columns]:
    problem, failures = run.problem, run.failures

    def points(record: Any) -> Columns:
        return [
            *zip(problem.labels, record.x.T, strict=True),
            *zip(problem.input_names, record.u.T, strict=True),
        ]

    tables = {
        "evaluations": [*points(run.evaluations), (problem.objective_name, run.evaluations.value)]
    }
    if failures is not None:
        tables["failures"] = [*points(failures), ("message", np.array(failures.message))]
    return tables


def _reliability_tables(result: ReliabilityResult) -> dict[str, Columns]:
    tables: dict[str, Columns] = {}
    if result.curve is not None:
        tables["curve"] = list(vars(result.curve).items())
    if result.failure_samples is not None:
        tables["failures"] = list(zip(result.input_names, result.failure_samples.T, strict=True))
    names = ("pf", "beta", "cov", "n_evaluations", "converged")
    return tables | {"estimate": [(name, np.array([getattr(result, name)])) for name in names]}


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return _inert(value)
    return "" if value != value else int(value) if isinstance(value, bool) else value


def _inert(text: str) -> str:
    """Keep a spreadsheet from taking text for a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
