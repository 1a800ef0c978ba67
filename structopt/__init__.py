"""Design of structures under uncertainty.

Structural models are in `structopt.models`, reliability methods in `structopt.reliability`,
optimizers in `structopt.optimizers` and kriging in `structopt.surrogates`.
"""

import importlib as _importlib
import os as _os
import typing as _typing

# In a checkout, models/, reliability/, optimizers/ and data/ sit beside this package.
_root = _os.path.dirname(_os.path.dirname(_os.path.abspath(__file__)))
if _os.path.isfile(_os.path.join(_root, "setup.cfg")):
    __path__.append(_root)

from structopt.core.errors import (  # noqa: E402
    EvaluationError,
    InfiniteVarianceError,
    InputError,
    OverwriteError,
    StructoptError,
)
from structopt.core.version import VERSION as _VERSION  # noqa: E402

if _typing.TYPE_CHECKING:
    from structopt.core.checkpoints import Checkpoint, Interrupted
    from structopt.core.designs import DesignSet
    from structopt.core.fronts import Front
    from structopt.core.inputs import Inputs
    from structopt.core.marginals import gamma, gumbel, lognormal, normal, uniform, weibull
    from structopt.core.problem import Choices, Constraint, Problem
    from structopt.core.results import OptimizationResult
    from structopt.running.ask_tell import AskTell
    from structopt.running.front import reliability_front
    from structopt.running.loop import optimize
    from structopt.running.programs import ExternalProgram
    from structopt.storage.files import load
    from structopt.studies.run import run_study

__version__ = _VERSION
__all__ = [
    "AskTell",
    "Checkpoint",
    "Choices",
    "Constraint",
    "DesignSet",
    "EvaluationError",
    "ExternalProgram",
    "Front",
    "InfiniteVarianceError",
    "InputError",
    "Inputs",
    "Interrupted",
    "OptimizationResult",
    "OverwriteError",
    "Problem",
    "StructoptError",
    "gamma",
    "gumbel",
    "load",
    "lognormal",
    "normal",
    "optimize",
    "reliability_front",
    "run_study",
    "uniform",
    "weibull",
]

# Loaded on first use, so that `structopt --help` does not wait for SciPy and Numba.
_HOMES = {
    "core.checkpoints": ("Checkpoint", "Interrupted"),
    "running.ask_tell": ("AskTell",),
    "running.programs": ("ExternalProgram",),
    "core.designs": ("DesignSet",),
    "core.fronts": ("Front",),
    "running.front": ("reliability_front",),
    "core.inputs": ("Inputs",),
    "core.marginals": ("gamma", "gumbel", "lognormal", "normal", "uniform", "weibull"),
    "core.problem": ("Choices", "Constraint", "Problem"),
    "core.results": ("OptimizationResult",),
    "running.loop": ("optimize",),
    "storage.files": ("load",),
    "studies.run": ("run_study",),
}


def __getattr__(name: str) -> _typing.Any:
    if name in ("models", "optimizers", "reliability", "reporting", "surrogates"):
        return _importlib.import_module(f"structopt.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(_importlib.import_module(f"structopt.{module}"), name)
    raise AttributeError(f"module 'structopt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
