"""A run with its record: what has been evaluated, what has failed, and the file that keeps it.

A search is deterministic, so a run resumes by replaying the stored answers to it.
"""

import contextlib
import dataclasses
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from structopt.core import checks
from structopt.core.checkpoints import Checkpoint
from structopt.core.checks import Array, FilePath
from structopt.core.errors import InputError
from structopt.core.problem import Problem
from structopt.core.protocol import Optimizer
from structopt.core.results import OptimizationResult, ProblemDescription
from structopt.core.streams import Seed, recordable_seed
from structopt.core.version import software_versions
from structopt.running import resuming
from structopt.running.choosing import choose
from structopt.running.conclusion import conclusion, without_failures
from structopt.running.evaluator import Call
from structopt.running.session import Session, check_arguments, settings_of
from structopt.storage.atomic import check_writable, write_atomically
from structopt.storage.entries import Entry, from_tables, to_tables
from structopt.storage.files import load_if_ours
from structopt.storage.journal import Journal
from structopt.storage.layout import image_of
from structopt.storage.locks import WriterLock


class Run:
    """Use it as a context manager, which releases the store."""

    def __init__(
        self,
        problem: Problem,
        optimizer: Optimizer | None,
        budget: int,
        rng: Seed,
        store: FilePath | None = None,
        *,
        overwrite: bool = False,
        study: dict[str, Any] | None = None,
        known: Sequence[tuple[Array, Array]] = (),
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"problem must be a Problem, not a {type(problem).__name__}.")
        self._reason = ""
        if optimizer is None:  # a larger budget must not change the choice of a stored run
            earlier = (
                None
                if store is None or overwrite
                else load_if_ours(checks.file_path("store", store))
            )
            first = getattr(earlier, "budgets", [checks.whole_number("budget", budget)])[0]
            optimizer, reason = choose(problem, first)
            self._reason = f" {type(optimizer).__name__} was chosen because {reason}."
        budget = check_arguments(problem, optimizer, budget)
        self.problem, self.entries = problem, dict[int, Entry]()
        description = ProblemDescription.of(problem)
        self._blank = Checkpoint(
            **to_tables([], description),
            problem=description,
            method=type(optimizer).__name__,
            settings=settings_of(optimizer),
            seed=recordable_seed(rng),
            budgets=np.array([budget]),
            versions=software_versions(),
            study=study or {},
        )
        self._path = None if store is None else check_writable(store, overwrite=True)
        self._journal = None if self._path is None else Journal(self._path, self.checkpoint)
        self._lock = None if self._path is None else WriterLock(self._path)
        try:
            if self._path is not None and not checks.flag("overwrite", overwrite):
                self._resume(resuming.stored_run(self._path), any_seed=rng is None)
            self.method, self.seed = self._blank.method, self._blank.seed
            self.session, self._budgets = (
                Session(problem, optimizer, self.seed, known),
                self._blank.budgets.tolist(),
            )
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def open_calls(self) -> dict[int, Call]:
        """Return the calls that must be answered before the search can go on; none at its end."""
        session = self.session
        while session.pending or self._budgets:
            if not session.pending:
                session.begin(self._budgets.pop(0))
            elif unanswered := {
                n: call for n, call in session.pending.items() if not self._is_answered(n, call)
            }:
                if self._journal is not None and not self._journal.is_open:
                    self._journal.snapshot()
                return unanswered
            else:
                session.tell([self.entries[number].answer for number in session.pending])
        return {}

    def record(self, number: int, answer: Array, error: str = "") -> None:
        """Keep the answer to a pending call. An empty one marks a failure to be tried again."""
        call = self.session.pending[number]
        limits = (
            tuple(np.flatnonzero(self.problem.layout.owners == call.constraint).tolist())
            if not len(call.u)
            else ()
        )
        self.entries[number] = Entry(number, call.x, call.u, limits, call.replicate, answer, error)
        if self._journal is not None:
            self._journal.append(self.entries[number])

    def checkpoint(self) -> Checkpoint:
        """Return the work so far."""
        return dataclasses.replace(
            self._blank, **to_tables(self.entries.values(), self._blank.problem)
        )

    def result(self) -> OptimizationResult:
        """Return the conclusion of a search that has ended."""
        session, kept = self.session, vars(self.checkpoint())
        found = conclusion(session.search.conclude(), self.problem, session.task)
        found["message"] += self._reason
        result = OptimizationResult(
            **found, **kept, n_evaluations=session.budget.spent, budget=session.budget.total
        )
        return without_failures(result, session.task.stochastic)

    def save(self, result: OptimizationResult) -> None:
        """Put the result in the place of the checkpoint."""
        if self._path is not None and self._journal is not None:
            self._journal.close()
            write_atomically(self._path, image_of(result))

    def close(self) -> None:
        """Leave an unfinished run's file as plain HDF5, if there is room, and release it."""
        try:
            if self._journal is not None and self._journal.is_open:
                with contextlib.suppress(OSError):
                    self._journal.snapshot()
        finally:
            if self._journal is not None and self._lock is not None:
                self._journal.close()
                self._lock.release()

    def _resume(self, stored: Any, *, any_seed: bool) -> None:
        if stored is None:
            return
        dear = stored.constraint_evaluations
        if (
            stored.failures is not None
            and dear is None
            and np.isnan(stored.evaluations.value).all()
        ):
            return  # nothing ever worked, so there is nothing to keep
        wanted = dataclasses.replace(self._blank, seed=stored.seed) if any_seed else self._blank
        entries, found = from_tables(stored), list(resuming.differences(stored, wanted))
        if difference := "; ".join(found[:3]) or resuming.changed_function(
            stored, wanted, entries, self.problem
        ):
            raise resuming.refusal(self._path, difference)
        self.entries = entries
        self._blank = dataclasses.replace(
            wanted, budgets=np.union1d(stored.budgets, wanted.budgets)
        )

    def _is_answered(self, number: int, call: Call) -> bool:
        entry = self.entries.get(number)
        if entry is None or not entry.answer.size:
            return False
        if entry.x is not call.x:  # it is from the file
            span = np.ptp(self.problem.bounds, axis=1)
            alike = entry.u.shape == call.u.shape and np.allclose(
                entry.u, call.u, rtol=1e-9, atol=0
            )
            if not alike or np.any(np.abs(entry.x - call.x) > 1e-9 * span):
                raise resuming.refusal(
                    self._path,
                    f"the search takes another path at its call {number}, so a constraint, a "
                    "library's version or the processor has changed",
                )
        return True
