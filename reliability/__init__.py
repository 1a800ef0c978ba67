"""Probabilities of failure, and reliability indices."""

from structopt.reliability.averaging import AverageReliability, average_reliability
from structopt.reliability.crossing import OutcrossingResult, outcrossing

__all__ = ["AverageReliability", "OutcrossingResult", "average_reliability", "outcrossing"]
