"""A study's building under simulated earthquakes, assessed by sampling time histories."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from structopt.core.checks import Array
from structopt.core.estimates import ReliabilityResult
from structopt.core.inputs import Inputs
from structopt.models import (
    Envelope,
    FilteredNoise,
    PointSource,
    Pulse,
    Record,
    peak_response,
    response_spectrum,
    time_history,
)
from structopt.models.history.response import histories
from structopt.models.motions.point_source import SITES
from structopt.models.motions.simulated import SimulatedMotion
from structopt.reliability import first_passage, monte_carlo, subset_simulation
from structopt.studies.building import Building
from structopt.studies.limits import (
    Limit,
    read_events,
    read_limits,
    read_mass_constraint,
)
from structopt.studies.parameters import Unknowns
from structopt.studies.stationary import MOTIONS
from structopt.studies.table import Table

# Each method's function, the name of its sample size, the default size, and its other options.
ESTIMATORS: dict[str, tuple[Callable[..., ReliabilityResult], str, int, tuple[str, ...]]] = {
    "subset": (subset_simulation, "n_per_level", 1000, ("p0", "kernel")),
    "monte-carlo": (monte_carlo, "n", 100_000, ("target_cov",)),
    "first-passage": (first_passage, "n", 1000, ()),
}
_COMMON = ("model", "duration", "dt", "event_rate", "lifetime")


class EarthquakeModel:
    """How near a study's structures come to their limits, given the design and the inputs."""

    def __init__(self, study: Table) -> None:
        self.unknowns = unknowns = Unknowns()
        self.building = Building(study, unknowns)
        table = study.table("ground_motion")
        self.events = read_events(table)
        model = table.choice("model", [*MOTIONS, "point-source"], "kanai-tajimi")
        read = _point_source if model == "point-source" else _filtered_noise
        before = len(unknowns.factors) + len(unknowns.names)
        self._motion = read(table, unknowns)
        varies = len(unknowns.factors) + len(unknowns.names) > before
        self.limits = read_limits(study, self.building, unknowns)
        self.constraints = [
            read_mass_constraint(t, self.building) for t in study.tables("constraint")
        ]
        with table.blamed():
            nominal = self._motion(unknowns.centre, None)
        self._fixed_motion = None if varies else nominal
        self._n_factors = len(unknowns.factors)
        with study.blamed():
            self.inputs = Inputs.joined(unknowns.inputs(), nominal.n_normals)

        analysis = study.table("analysis", {})
        linear = not (unknowns.factors or self.building.devices or "pulse" in table)
        self.method = analysis.choice("method", ESTIMATORS, "first-passage" if linear else "subset")
        if self.method == "first-passage" and (unknowns.factors or self.building.devices):
            raise analysis.error(
                '"first-passage" needs no devices and no random parameters. Use "subset".', "method"
            )
        function, size, default, options = ESTIMATORS[self.method]
        analysis.allow("method", "samples", "check_cov", *options)
        given = {key: analysis.get(key) for key in options if key in analysis}
        self.estimator = functools.partial(
            function, **{size: analysis.whole("samples", default)}, **given
        )
        self._analysis = analysis
        self._last: tuple[Array, Any] | None = None

    def limit_state(self, x: Array, u: Array, limits: Sequence[Limit] = ()) -> Array:
        """Return what the estimator takes, for `limits` in series; by default for all."""
        limits = limits or self.limits
        if self.method != "first-passage":
            return self.margins(x, u, limits).min(axis=1)
        found = histories(*self._frame_and_record(x, u), [k.response.quantity for k in limits])
        watched = [
            (found[k.response.quantity][..., place].T, barrier)
            for k in limits
            for place, barrier in zip(k.response.places, k.barrier(x), strict=True)
        ]
        ratios = np.empty((len(watched), *watched[0][0].shape))
        for target, (history, barrier) in zip(ratios, watched, strict=True):
            np.divide(history, barrier, out=target)
        return np.moveaxis(ratios, -1, 0)

    def margins(self, x: Array, u: Array, limits: Sequence[Limit] = ()) -> Array:
        """Return 1 less each limit's peak over its barrier, shape (m, n_limits)."""
        limits = limits or self.limits
        peaks = peak_response(*self._frame_and_record(x, u), [k.response.quantity for k in limits])
        return 1 - np.stack([limit.ratio(peaks, x, u).max(axis=1) for limit in limits], axis=1)

    def analyse(self, x: Array, seed: int, executor: Any = None) -> ReliabilityResult:
        """Estimate the probability that one event breaks any limit."""
        with self._analysis.blamed():
            return self.estimator(
                functools.partial(self.limit_state, x), self.inputs, rng=seed, executor=executor
            )

    def describe(self, x: Array, seed: int, failures: Array | None = None) -> dict[str, Any]:
        """Return what the summary and figures show: the frame, and one earthquake."""
        failed = failures is not None and len(failures) > 0
        u = failures[-1] if failures is not None and failed else self.inputs.sample(1, seed)[0]
        frame, record = self._frame_and_record(x, u)
        spectrum = response_spectrum(record)
        example = {
            "title": "An earthquake that causes failure" if failed else "A simulated earthquake",
            "dt": record.dt,
            "acceleration": record.acceleration,
            "periods": spectrum.periods,
            "pseudo_acceleration": spectrum.pseudo_acceleration,
        }
        if frame.devices:
            history = time_history(frame, record)
            drifts = history.drift[:, [device.floor for device in frame.devices]]
            worst = np.argmax(np.abs(drifts).max(axis=0) / [d.plastic_drift for d in frame.devices])
            example |= {
                "device_floor": frame.devices[worst].floor,
                "device_drift": drifts[:, worst],
                "device_force": history.device_force[:, worst],
            }
        events = {"expected_events": float(np.prod(self.events))} if self.events else {}
        return self.building.describe(x) | events | {"earthquake": example}

    def _frame_and_record(self, x: Array, u: Array) -> tuple[Any, Record]:
        motion = self._motion(x, u) if self._fixed_motion is None else self._fixed_motion
        record = motion.record(u[..., self._n_factors :])
        if self.building.is_random:
            return self.building.frame(x, u), record
        last = self._last  # the same object again reuses its stepping matrices
        if last is None or not np.array_equal(last[0], x):
            last = self._last = (x.copy(), self.building.frame(x))
        return last[1], record


Motion = Callable[[Array, Array | None], SimulatedMotion]


def _point_source(table: Table, unknowns: Unknowns) -> Motion:
    table.allow(*_COMMON, "magnitude", "distance", "scale", "site", "kappa", "pulse")
    values = {
        "magnitude": unknowns.read(table, "magnitude", ""),
        "distance": unknowns.read(table, "distance", "km", sign="non-negative"),
        "scale": unknowns.read(table, "scale", "", default={"mean": 1.0}),
    }
    shape = table.table("pulse", {}).allow("amplitude", "frequency", "time", "gamma", "phase")
    defaults = {"gamma": {"mean": 2.0}, "phase": {"mean": 0.0}}
    keys = ("amplitude", "frequency", "time", *defaults) if "pulse" in table else ()
    pulse = {
        key: unknowns.read(shape, key, "", sign="any", default=defaults.get(key)) for key in keys
    }
    options = {
        "duration": table.number("duration"),
        "dt": table.number("dt", 0.01),
        "site": table.choice("site", SITES, "rock"),
        "kappa": table.number("kappa", 0.03, "non-negative"),
    }

    def motion(x: Array, u: Array | None) -> PointSource:
        drawn: dict[str, Any] = {key: value(x, u)[..., 0] for key, value in values.items()}
        added = (
            Pulse(**{key: value(x, u)[..., 0] for key, value in pulse.items()}) if pulse else None
        )
        return PointSource(**drawn, **options, pulse=added)

    return motion


def _filtered_noise(table: Table, unknowns: Unknowns) -> Motion:
    kind, units = MOTIONS[table.choice("model", MOTIONS, "kanai-tajimi")]
    table.allow(*_COMMON, *units, "envelope")
    values = {key: unknowns.read(table, key, unit) for key, unit in units.items()}
    duration, dt, envelope = table.number("duration"), table.number("dt", 0.01), None
    if "envelope" in table:
        shape = table.table("envelope").allow("rise", "plateau", "decay")
        with shape.blamed():
            envelope = Envelope(*map(shape.get, ("rise", "plateau", "decay")))

    def motion(x: Array, u: Array | None, lead: float | None = None) -> FilteredNoise:
        ground = kind(**{key: value(x, u)[..., 0] for key, value in values.items()})
        return FilteredNoise(ground, duration, dt, envelope, lead=lead)

    with table.blamed():  # every sample must take the same number of normals
        return functools.partial(motion, lead=motion(unknowns.centre, None).lead)
