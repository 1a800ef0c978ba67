"""Optimizers: small frozen option objects to pass to `structopt.optimize`."""

from structopt.core.protocol import Budget, Estimate, Outcome, Request, Task
from structopt.optimizers.gbnm.options import GBNM
from structopt.optimizers.sego.options import SEGO
from structopt.optimizers.two_phase.options import TwoPhase

__all__ = ["GBNM", "SEGO", "Budget", "Estimate", "Outcome", "Request", "Task", "TwoPhase"]
