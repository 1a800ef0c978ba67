"""The [building], [[tmd]] and [[device]] tables of a study."""

from typing import Any

import numpy as np

from structopt.core.checks import Array
from structopt.models import ModalDamping, Rayleigh, ShearFrame, tune_tmd
from structopt.models._quantities import places, position
from structopt.models.shear_frame import MAX_FLOORS
from structopt.studies.parameters import Parameter, Unknowns
from structopt.studies.table import Table

_KEYS = (
    "floors",
    "mass",
    "stiffness",
    "damping",
    "damping_ratio",
    "damping_model",
    "rayleigh_modes",
)
_TMD_KEYS = ("floor", "mode", "mass", "stiffness", "damping", "frequency_ratio", "damping_ratio")


class Building:
    """A shear frame with its dampers, as a function of the design and the random factors."""

    def __init__(self, study: Table, unknowns: Unknowns) -> None:
        table = study.table("building").allow(*_KEYS, "table")
        self.n_floors = floors = table.whole("floors", most=MAX_FLOORS)
        self._mass = unknowns.read(table, "mass", "kg", size=floors)
        self._stiffness = unknowns.read(table, "stiffness", "N/m", size=floors)
        if ("damping" in table) == ("damping_ratio" in table):
            raise table.error("building needs either damping (dashpots, N s/m) or damping_ratio.")
        if "damping" in table:
            table.allow(*_KEYS[:4], because="dashpots; it needs damping_ratio")
            self.damping_model = "dashpots"
            self._damping = unknowns.read(
                table, "damping", "N s/m", size=floors, sign="non-negative"
            )
        else:
            self.damping_model = table.choice("damping_model", ("rayleigh", "modal"), "rayleigh")
            self._damping = unknowns.read(table, "damping_ratio", "")
            with table.blamed("damping_ratio"):
                ModalDamping(self._damping(unknowns.centre))
        self._rayleigh_modes = table.get("rayleigh_modes", (0, 1))
        with table.blamed():
            nominal = self.bare(unknowns.centre)
        self.dampers = [Damper(each, unknowns, nominal) for each in study.tables("tmd")]
        self.devices = [self._read_device(each, unknowns) for each in study.tables("device")]
        self.is_random = bool(unknowns.factors)
        for each, (floors, laws) in zip(study.tables("device"), self.devices, strict=True):
            with each.blamed():
                stiffness, onset, cap = (law(unknowns.centre) for law in laws)
                nominal.with_devices(stiffness, onset, cap, floors)

    def bare(self, x: Array, u: Array | None = None) -> ShearFrame:
        """Return the frame without dampers; without `u`, the nominal one."""
        damping: Any = self._damping(x, u)
        if self.damping_model == "rayleigh":
            damping = Rayleigh(damping[..., 0], self._rayleigh_modes)
        elif self.damping_model == "modal":
            damping = ModalDamping(damping)
        return ShearFrame(self._mass(x, u), self._stiffness(x, u), damping)

    def frame(self, x: Array, u: Array | None = None) -> ShearFrame:
        """Return the frame with its dampers."""
        frame = self.bare(x, u)
        for damper in self.dampers:
            frame = frame.with_tmd(*damper.properties(x, u), damper.floor)
        for floors, (stiffness, onset, cap) in self.devices:
            # Scatter must not put the onset of yielding past the cap.
            frame = frame.with_devices(
                stiffness(x, u), np.minimum(onset(x, u), cap(x, u)), cap(x, u), floors
            )
        return frame

    def describe(self, x: Array) -> dict[str, Any]:
        """Return the nominal bare frame's periods and damping ratios, and its dampers."""
        modes = self.bare(x).modes()
        found: dict[str, Any] = {"periods": modes.periods, "damping_ratios": modes.damping_ratios}
        return found | ({"dampers": self._describe_dampers(x)} if self.dampers else {})

    def _read_device(self, table: Table, unknowns: Unknowns) -> tuple[Any, list[Parameter]]:
        units = {"stiffness": "N/m", "yield_drift": "m", "plastic_drift": "m"}
        with table.allow("floor", *units).blamed("floor"):
            floors = places("floor", table.get("floor", "all"), self.n_floors)[0]
        return floors, [
            unknowns.read(table, key, unit, size=len(floors)) for key, unit in units.items()
        ]

    def _describe_dampers(self, x: Array) -> dict[str, Array]:
        """Return each damper's nominal properties, and its ratios to the mode it is tuned to."""
        mass, stiffness, damping = np.transpose([each.properties(x) for each in self.dampers])
        bare = self.bare(x)
        frequencies = bare.modes().frequencies[[each.mode for each in self.dampers]]
        with np.errstate(divide="ignore", invalid="ignore"):
            damping_ratio = damping / (2 * np.sqrt(stiffness * mass))
        return {
            "floor": np.array([each.floor for each in self.dampers]),
            "mass": mass,
            "stiffness": stiffness,
            "damping": damping,
            "mass_ratio": mass / bare.mass.sum(),
            "frequency_ratio": np.sqrt(stiffness / mass) / frequencies,
            "damping_ratio": damping_ratio,
        }


class Damper:
    """One tuned mass damper. A spring or dashpot that is left open is designed."""

    def __init__(self, table: Table, unknowns: Unknowns, nominal: ShearFrame) -> None:
        table.allow(*_TMD_KEYS)
        with table.blamed("floor"):
            self.floor = position("floor", table.get("floor", -1), nominal.n_floors)
        with table.blamed("mode"):
            self.mode = position("mode", table.get("mode", 0), nominal.n_floors)
        self._frequency = float(nominal.modes().frequencies[self.mode])
        self.mass = unknowns.read(table, "mass", "kg")
        # A stroke is infinite with no spring at all; a study that watches one sets a floor.
        self.least_ratio = 0.0
        mass = self.mass(unknowns.centre)[0]
        tuned = tune_tmd(nominal, mass, "den-hartog", floor=self.floor, mode=self.mode)
        options = (
            (
                "stiffness",
                "N/m",
                "frequency_ratio",
                tuned.stiffness * np.array([0.4, 1.6]),
                [0.5, 1.2],
            ),
            (
                "damping",
                "N s/m",
                "damping_ratio",
                tuned.damping * np.array([0.1, 3.0]),
                [0.01, 0.5],
            ),
        )
        self._ratios, self._values = {}, {}
        for key, unit, ratio, bounds, ratio_bounds in options:
            given = table.get(key, {})
            is_open = isinstance(given, dict) and not {"mean", "bounds"} & given.keys()
            if ratio in table and not is_open:
                raise table.error(f"With {ratio}, {table.name(key)} may give only its cov.", key)
            default: dict[str, Any] = {"bounds": bounds}
            if ratio in table or (is_open and self.mass.is_designed):
                self._ratios[key] = unknowns.read(
                    table, ratio, "", default={"bounds": ratio_bounds}
                )
                default = {"mean": 1.0}
            self._values[key] = unknowns.read(
                table, key, unit, sign="non-negative", default=default
            )

    def properties(self, x: Array, u: Array | None = None) -> tuple[Array, Array, Array]:
        """Return the mass, stiffness and damping, each of the batch's shape."""
        mean_mass, mean_stiffness = self.mass(x), self._values["stiffness"](x)
        stiffness, damping = (value(x, u) for value in self._values.values())
        if "stiffness" in self._ratios:
            mean_stiffness = mean_mass * (self._ratios["stiffness"](x) * self._frequency) ** 2
            stiffness = (
                stiffness * mean_mass * (self._ratios["stiffness"](x, u) * self._frequency) ** 2
            )
        if "damping" in self._ratios:
            damping = (
                damping * 2 * self._ratios["damping"](x, u) * np.sqrt(mean_stiffness * mean_mass)
            )
        stiffness = np.maximum(stiffness, self.least_ratio * mean_mass * self._frequency**2)
        damping = np.maximum(damping, self.least_ratio * mean_mass * self._frequency)
        return self.mass(x, u)[..., 0], stiffness[..., 0], damping[..., 0]
