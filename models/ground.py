"""Stationary random ground acceleration: white noise through second-order filters."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from structopt.core import checks
from structopt.core.checks import Array
from structopt.core.errors import InputError


class Section(NamedTuple):
    """The filter ``(b2 s^2 + b1 s + b0) / (s^2 + a1 s + a0)``."""

    b0: Array | float
    b1: Array | float
    b2: Array | float
    a0: Array
    a1: Array


class StationaryMotion:
    """What the stationary ground motions share. Parameters may be arrays: a batch of motions."""

    def __init__(self, **parameters: ArrayLike) -> None:
        self._parameters = {
            name: checks.real_array(name, value, "positive") for name, value in parameters.items()
        }
        self.intensity = self._parameters["intensity"]
        for name, value in self._parameters.items():
            if name.endswith("ratio") and np.any(value >= 5):
                raise InputError(f"{name} must be below 5, not {value.max():g}. Write 60% as 0.6.")
        self.batch_shape = checks.common_shape(
            **{name: value.shape for name, value in self._parameters.items()}
        )
        self._sections: tuple[Section, ...] = ()

    def __repr__(self) -> str:
        listing = ", ".join(f"{name}={value}" for name, value in self._parameters.items())
        return f"{type(self).__name__}({listing})"

    def spectral_density(self, frequency: ArrayLike) -> Array:
        """Return the two-sided density of the acceleration, in m^2/s^3.

        Parameters
        ----------
        frequency : array_like
            Circular frequencies in rad/s, broadcast against the batch.
        """
        s = 1j * checks.real_array("frequency", frequency)
        density = self.intensity * np.ones(s.shape)
        for b0, b1, b2, a0, a1 in self._sections:
            density = density * np.abs(((b2 * s + b1) * s + b0) / ((s + a1) * s + a0)) ** 2
        return density


class WhiteNoise(StationaryMotion):
    """Ground acceleration with a flat spectrum.

    Parameters
    ----------
    intensity : array_like
        The two-sided density S0 per rad/s, in m^2/s^3. The autocorrelation is 2 pi S0 delta(t).
    """

    def __init__(self, intensity: ArrayLike) -> None:
        super().__init__(intensity=intensity)


class KanaiTajimi(StationaryMotion):
    """White noise at the bedrock, filtered by a soil layer.

    Parameters
    ----------
    intensity : array_like
        The two-sided density S0 at the bedrock, per rad/s, in m^2/s^3.
    frequency : array_like
        Circular frequency of the soil, in rad/s.
    damping_ratio : array_like
        Damping ratio of the soil.
    """

    def __init__(
        self, intensity: ArrayLike, frequency: ArrayLike, damping_ratio: ArrayLike
    ) -> None:
        super().__init__(intensity=intensity, frequency=frequency, damping_ratio=damping_ratio)
        _, self.frequency, self.damping_ratio = self._parameters.values()
        self._sections = (_soil(self.frequency, self.damping_ratio),)


class CloughPenzien(StationaryMotion):
    """Kanai-Tajimi motion with a high-pass filter, so that the ground's displacement is finite.

    Parameters
    ----------
    intensity, frequency, damping_ratio : array_like
        As for `KanaiTajimi`.
    filter_frequency : array_like
        Circular frequency of the high-pass filter, in rad/s; often a tenth of `frequency`.
    filter_damping_ratio : array_like
        Damping ratio of the high-pass filter.
    """

    def __init__(
        self,
        intensity: ArrayLike,
        frequency: ArrayLike,
        damping_ratio: ArrayLike,
        filter_frequency: ArrayLike,
        filter_damping_ratio: ArrayLike,
    ) -> None:
        super().__init__(
            intensity=intensity,
            frequency=frequency,
            damping_ratio=damping_ratio,
            filter_frequency=filter_frequency,
            filter_damping_ratio=filter_damping_ratio,
        )
        _, self.frequency, self.damping_ratio, corner, ratio = self._parameters.values()
        self.filter_frequency, self.filter_damping_ratio = corner, ratio
        high_pass = Section(0.0, 0.0, 1.0, corner**2, 2 * ratio * corner)
        self._sections = (_soil(self.frequency, self.damping_ratio), high_pass)


def _soil(frequency: Array, damping_ratio: Array) -> Section:
    spring, dashpot = frequency**2, 2 * damping_ratio * frequency
    return Section(spring, dashpot, 0.0, spring, dashpot)
