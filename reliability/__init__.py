"""Probabilities of failure, and reliability indices."""

from structopt.core.estimates import ExceedanceCurve, ReliabilityResult
from structopt.reliability.approximations import form, sorm
from structopt.reliability.averaging import AverageReliability, average_reliability
from structopt.reliability.constraint import ReliabilityConstraint
from structopt.reliability.crossing import OutcrossingResult, outcrossing
from structopt.reliability.direct import monte_carlo
from structopt.reliability.half_spaces import first_passage
from structopt.reliability.importance import importance_sampling
from structopt.reliability.subset import subset_simulation

__all__ = [
    "AverageReliability",
    "ExceedanceCurve",
    "OutcrossingResult",
    "ReliabilityConstraint",
    "ReliabilityResult",
    "average_reliability",
    "first_passage",
    "form",
    "importance_sampling",
    "monte_carlo",
    "outcrossing",
    "sorm",
    "subset_simulation",
]
