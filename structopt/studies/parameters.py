"""Parameters of a study: each is fixed or a design variable, and exact or random."""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from structopt.core import checks
from structopt.core.checks import Array
from structopt.core.inputs import Inputs
from structopt.core.marginals import FAMILIES
from structopt.core.problem import Constraint
from structopt.studies.table import Table

_KEYS = (
    "mean",
    "cov",
    "distribution",
    "correlation",
    "bounds",
    "groups",
    "decreasing",
    "cost",
    "name",
)
_LEAST_FACTOR = 0.01


@dataclass(frozen=True)
class Parameter:
    """k values, each a mean times a random factor of mean 1.

    `variable` and `factor` (k,) are columns of the design and of the samples, or -1 for none.
    """

    mean: Array
    variable: Array
    factor: Array
    floored: bool = False

    def __call__(self, x: Array, u: Array | None = None) -> Array:
        """Return the values (..., k) for designs (..., n) and samples (..., d), or their means."""
        values = self.mean
        if self.is_designed:
            values = np.where(self.variable >= 0, x[..., self.variable], values)
        if u is not None and (self.factor >= 0).any():
            factors = np.where(self.factor >= 0, u[..., self.factor], 1)
            values = values * (np.maximum(factors, _LEAST_FACTOR) if self.floored else factors)
        return values

    @property
    def is_designed(self) -> bool:
        """Whether the design sets any of the values."""
        return bool((self.variable >= 0).any())


@dataclass
class Unknowns:
    """The design variables and random factors of a study, gathered as its file is read."""

    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    bounds: list[Array] = field(default_factory=list)
    costs: list[float] = field(default_factory=list)
    orderings: list[Constraint] = field(default_factory=list)
    factors: dict[str, Any] = field(default_factory=dict)
    _correlated: list[tuple[Array, float]] = field(default_factory=list)

    def inputs(self) -> Inputs | None:
        """Return the random factors, if there are any."""
        if not self.factors:
            return None
        correlation = np.eye(len(self.factors)) if self._correlated else None
        for columns, value in self._correlated:
            assert correlation is not None
            correlation[np.ix_(columns, columns)] = value + (1 - value) * np.eye(len(columns))
        return Inputs(self.factors, correlation)

    @property
    def centre(self) -> Array:
        """The design in the middle of the bounds."""
        return np.reshape(self.bounds, (-1, 2)).mean(axis=1)

    def read(
        self,
        table: Table,
        key: str,
        unit: str,
        *,
        size: int = 1,
        sign: checks.Sign = "positive",
        default: dict[str, Any] | None = None,
    ) -> Parameter:
        """Read a parameter of `size` values. `default` holds its mean or its bounds."""
        value = table.get(key) if default is None else table.get(key, {})
        none = np.full(size, -1)
        if not isinstance(value, dict):
            return Parameter(_per_floor(table, key, size, sign), none, none)
        given = table.table(key, {}).allow(*_KEYS)
        if default is not None and "mean" not in given and "bounds" not in given:
            given.values = default | given.values
        if ("mean" in given) == ("bounds" in given):
            raise given.error(
                f"{given.place} needs a mean, or bounds to make it a design variable."
            )
        name = given.text("name", given.place.removeprefix("building."))
        if "mean" in given:
            given.allow("mean", "cov", "distribution", "correlation", "name", because="a mean")
            mean, variable = _per_floor(given, "mean", size, sign), none
        else:
            mean, variable = np.zeros(size), self._variables(given, name, unit, size, sign)
        return Parameter(mean, variable, *self._factors(given, name, size))

    def _variables(self, given: Table, name: str, unit: str, size: int, sign: checks.Sign) -> Array:
        bounds = given.array("bounds", sign=sign)
        if bounds.shape != (2,) or bounds[0] >= bounds[1]:
            raise given.error(f"{given.name('bounds')} must be [lower, upper], rising.", "bounds")
        groups = np.atleast_1d(given.array("groups", size, "positive"))
        if groups.ndim > 1 or groups.sum() != size or np.any(groups % 1):
            raise given.error(
                f"{given.name('groups')} must list counts of floors that add up to {size}.",
                "groups",
            )
        first = len(self.names)
        for i, count in enumerate(groups):
            self.names.append(f"{name}[{i}]" if len(groups) > 1 else name)
            self.units.append(unit)
            self.bounds.append(bounds)
            self.costs.append(given.number("cost", 0.0, "any") * count)
        if len(set(self.names)) < len(self.names):
            raise given.error(f"Two design variables are named {name!r}. Rename one.", "name")
        for i in range(first + 1, len(self.names)) if given.flag("decreasing") else ():
            label = f"{self.names[i]} - {self.names[i - 1]}"
            self.orderings.append(
                Constraint(functools.partial(_rise, i), name=label, vectorized=True)
            )
        return first + np.repeat(np.arange(len(groups)), groups.astype(int))

    def _factors(self, given: Table, name: str, size: int) -> tuple[Array, bool]:
        """Return each value's column of the samples, and whether a factor could be negative."""
        columns = np.full(size, -1)
        if not {"cov", "distribution", "correlation"} & given.values.keys():
            return columns, False
        covs = _per_floor(given, "cov", size, "non-negative")
        family = given.choice("distribution", FAMILIES, "lognormal")
        correlation = given.number("correlation", 0.0, "non-negative")
        if covs.max() > 2:
            raise given.error(f"{given.name('cov')} must be at most 2. Write 15% as 0.15.", "cov")
        if correlation > 1 or (correlation == 1 and np.ptp(covs)):
            raise given.error(
                f"{given.name('correlation')} must be below 1, or 1 with a single cov.",
                "correlation",
            )
        with given.blamed("cov"):
            marginals = {cov: FAMILIES[family](1.0, cov=cov) for cov in set(covs) if cov}
        floored = any(marginal.support()[0] < 0 for marginal in marginals.values())
        if floored and marginals[covs.max()].cdf(_LEAST_FACTOR) > 1e-3:
            raise given.error(
                f"{given.place} would often be negative, as a {family} variable with a cov of "
                f'{covs.max():g}. Use distribution = "lognormal" or "gamma".',
                "cov",
            )
        shared = correlation == 1 or size == 1
        for i in np.flatnonzero(covs):
            label = f"{name} factor" if shared else f"{name}[{i}] factor"
            if label in self.factors and (i == 0 or not shared):
                raise given.error(f"Two parameters are named {name!r}. Rename one.", "name")
            self.factors[label] = marginals[covs[i]]
            columns[i] = len(self.factors) - 1
        if 0 < correlation < 1:
            self._correlated.append((columns[columns >= 0], correlation))
        return columns, floored


def _rise(column: int, x: Array) -> Array:
    return x[:, column] - x[:, column - 1]


def _per_floor(table: Table, key: str, size: int, sign: checks.Sign) -> Array:
    values = table.array(key, sign=sign)
    if values.shape not in ((), (size,)):
        wanted = "one number" if size == 1 else f"one number, or {size}: one a floor, lowest first"
        raise table.error(f"{table.name(key)} has {values.size} values. Give {wanted}.", key)
    return np.broadcast_to(values, (size,))
