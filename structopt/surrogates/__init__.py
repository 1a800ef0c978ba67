"""Surrogate models and sampling plans."""

from structopt.surrogates.kriging import Kriging
from structopt.surrogates.plans import latin_hypercube

__all__ = ["Kriging", "latin_hypercube"]
