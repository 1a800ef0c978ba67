"""Optimizers: small frozen option objects to pass to `structopt.optimize`."""

from structopt.optimizers.gbnm.options import GBNM
from structopt.optimizers.sego.options import SEGO
from structopt.optimizers.two_phase.options import TwoPhase

__all__ = ["GBNM", "SEGO", "TwoPhase"]
