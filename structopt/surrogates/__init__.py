"""Surrogate models and sampling plans."""

from structopt.surrogates.data import nrmse
from structopt.surrogates.kriging import Kriging
from structopt.surrogates.plans import hammersley, latin_hypercube, optimized_latin_hypercube
from structopt.surrogates.rbf import RBF

__all__ = ["RBF", "Kriging", "hammersley", "latin_hypercube", "nrmse", "optimized_latin_hypercube"]
