"""Single evaluations, and their conversion to and from the tables of a result."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from structopt.core.checks import Array
from structopt.core.results import ConstraintEvaluations, Evaluations, Failures, ProblemDescription


class Entry(NamedTuple):
    """A call and its answer: the objective's values (m,), or those of `limits` with errors (2, k).

    Values that failed are NaN, and `error` says why. A failure that stopped the run has no values.
    """

    number: int
    x: Array
    u: Array
    limits: tuple[int, ...]
    replicate: int
    answer: Array
    error: str = ""


def to_tables(entries: Iterable[Entry], problem: ProblemDescription) -> dict[str, Any]:
    """Return the `evaluations`, `constraint_evaluations` and `failures` of a result."""
    ordered, n, d = (
        sorted(entries, key=lambda e: e.number),
        len(problem.names),
        len(problem.input_names),
    )

    def repeated(some: list[Entry], name: str, counts: list[int]) -> Array:
        values = np.array(
            [getattr(e, name) for e in some], dtype=float if name == "x" else np.int64
        )
        return np.repeat(values.reshape(-1, n) if name == "x" else values, counts, axis=0)

    runs = [e for e in ordered if e.answer.size and not e.limits]
    counts = [len(e.u) for e in runs]
    tables: dict[str, Any] = {
        "evaluations": Evaluations(
            repeated(runs, "x", counts),
            np.vstack([np.empty((0, d)), *(e.u for e in runs)]),
            np.concatenate([[], *(e.answer for e in runs)]),
            repeated(runs, "number", counts),
        ),
        "constraint_evaluations": None,
        "failures": None,
    }
    if dear := [e for e in ordered if e.answer.size and e.limits]:
        counts = [len(e.limits) for e in dear]
        value, error = np.hstack([e.answer for e in dear])
        limits, replicates = (
            np.concatenate([e.limits for e in dear]),
            repeated(dear, "replicate", counts),
        )
        tables["constraint_evaluations"] = ConstraintEvaluations(
            repeated(dear, "x", counts),
            limits,
            replicates,
            value,
            error,
            repeated(dear, "number", counts),
        )
    if failed := [e for e in ordered if e.error]:
        samples = [
            np.full((1, d), np.nan)
            if e.limits
            else e.u[np.isnan(e.answer)]
            if e.answer.size
            else e.u
            for e in failed
        ]
        counts = [len(u) for u in samples]
        messages = tuple(
            e.error for e, count in zip(failed, counts, strict=True) for _ in range(count)
        )
        tables["failures"] = Failures(
            repeated(failed, "x", counts),
            np.vstack(samples),
            messages,
            repeated(failed, "number", counts),
        )
    return tables


def from_tables(stored: Any) -> dict[int, Entry]:
    """Invert `to_tables`, for a result or a checkpoint."""
    runs, dear, failures = stored.evaluations, stored.constraint_evaluations, stored.failures
    entries = {}
    for rows in _groups(runs.request):
        number = int(runs.request[rows.start])
        entries[number] = Entry(number, runs.x[rows.start], runs.u[rows], (), 0, runs.value[rows])
    for rows in _groups(dear.request) if dear is not None else ():
        number, first = int(dear.request[rows.start]), rows.start
        answer = np.array([dear.value[rows], dear.std_error[rows]])
        entries[number] = Entry(
            number,
            dear.x[first],
            runs.u[:0],
            tuple(dear.limit[rows].tolist()),
            int(dear.replicate[first]),
            answer,
        )
    for rows in _groups(failures.request) if failures is not None else ():
        number = int(failures.request[rows.start])
        stopped = Entry(number, failures.x[rows.start], failures.u[rows], (), 0, np.empty(0))
        entries[number] = entries.get(number, stopped)._replace(error=failures.message[rows.start])
    return entries


def _groups(numbers: Array) -> list[slice]:
    edges = [*np.flatnonzero(np.diff(numbers, prepend=-1)).tolist(), len(numbers)]
    return list(map(slice, edges, edges[1:]))
