"""Whether a stored run is the one that is being asked for."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from structopt.core.checkpoints import Checkpoint
from structopt.core.errors import OverwriteError
from structopt.core.problem import Problem
from structopt.core.results import OptimizationResult
from structopt.running.evaluator import OBJECTIVE, Call, evaluate
from structopt.storage.atomic import check_writable
from structopt.storage.entries import Entry
from structopt.storage.files import load_if_ours
from structopt.storage.layout import same


def stored_run(path: Path) -> Checkpoint | OptimizationResult | None:
    """Return the run in a file, or None if the file is free. Anything else is refused."""
    found = load_if_ours(path)
    if isinstance(found, Checkpoint | OptimizationResult):
        return found
    check_writable(path, overwrite=False)
    return None


def refusal(path: Path | None, difference: str) -> OverwriteError:
    """Return the error for a file that holds another run."""
    return OverwriteError(
        f"{path} holds another run: {difference}. To resume it, undo that change. To start afresh, "
        "choose another file, or pass overwrite=True (--force on the command line)."
    )


def differences(stored: Checkpoint | OptimizationResult, wanted: Checkpoint) -> Iterator[str]:
    """Yield each way in which the two runs differ."""
    old, new = (json.loads(run.study.get("definition", "{}")) for run in (stored, wanted))
    pairs: list[tuple[str, Any, Any]] = [(key, old.get(key), new.get(key)) for key in old | new]
    pairs += [(name, getattr(stored, name), getattr(wanted, name)) for name in ("seed", "method")]
    pairs += [
        (name, v, getattr(wanted.problem, name))
        for name, v in vars(stored.problem).items()
        if name != "fingerprints"
    ]
    if stored.method == wanted.method:
        pairs += [
            (key, stored.settings.get(key), wanted.settings.get(key))
            for key in stored.settings | wanted.settings
        ]
    for name, was, now in pairs:
        if not same(was, now):
            yield f"{name} was {_brief(was)}, and is now {_brief(now)}"
    if wanted.budgets[-1] < stored.budgets[-1]:
        yield f"the budget was {stored.budgets[-1]}, and may only grow"


def changed_function(
    stored: Any, wanted: Checkpoint, entries: dict[int, Entry], problem: Problem
) -> str | None:
    """Repeat one call of each function whose code has changed, and name one that differs."""
    for index, (was, now) in enumerate(
        zip(stored.problem.fingerprints, wanted.problem.fingerprints, strict=True), OBJECTIVE
    ):
        if was == now or (index == OBJECTIVE and (problem.noisy or problem.objective is None)):
            continue
        limits = tuple(np.flatnonzero(problem.layout.owners == index).tolist())
        done = [e for e in entries.values() if e.limits == limits and not e.error]
        if done:
            entry = min(done, key=lambda e: (len(e.u), not e.answer.any()))
            reply = evaluate(
                problem, wanted.seed, None, Call(entry.x, entry.u, index, entry.replicate)
            )
            if reply.error is None and not np.allclose(
                reply.answer, entry.answer, rtol=1e-7, atol=0
            ):
                name = (
                    "the objective" if index == OBJECTIVE else repr(problem.layout.names[limits[0]])
                )
                old, new = entry.answer.flat[0], reply.answer.flat[0]
                return f"{name} gave {old:.8g} at x = {_brief(entry.x)}, and now gives {new:.8g}"
    return None


def _brief(value: Any) -> str:
    text = repr(value.tolist() if isinstance(value, np.ndarray) else value)
    return "not set" if value is None else text if len(text) < 80 else f"{text[:77]}..."
