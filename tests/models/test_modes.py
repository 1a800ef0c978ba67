import numpy as np
import pytest
from scipy.optimize import minimize

from structopt.models import (
    ModalDamping,
    Rayleigh,
    ShearFrame,
    WhiteNoise,
    stationary_response,
    tune_tmd,
)


@pytest.mark.parametrize("n", [1, 2, 10, 60])
def test_uniform_frames_have_the_closed_form_frequencies(n):
    modes = ShearFrame([2.0] * n, 800, 1).modes()
    assert modes.frequencies == pytest.approx(
        40 * np.sin((2 * np.arange(n) + 1) * np.pi / (4 * n + 2))
    )
    assert np.sum(modes.participation**2) == pytest.approx(2 * n)


def test_damping_ratios_show_in_the_poles():
    def ratios(damping):
        poles = ShearFrame([1, 2, 3, 1], 500, damping).to_control().poles()
        poles = sorted(poles[poles.imag > 0], key=abs)
        return -np.real(poles) / np.abs(poles)

    assert ratios(Rayleigh(0.03, (0, 2)))[[0, 2]] == pytest.approx(0.03)
    assert ratios(ModalDamping([0.01, 0.04])) == pytest.approx([0.01, 0.04, 0.04, 0.04])


def test_warburtons_tuning_minimises_the_variance():
    frame = ShearFrame(1, 1, 0)
    tuning = tune_tmd(frame, 0.05)
    assert (tuning.frequency_ratio, tuning.damping_ratio) == pytest.approx(
        (0.940401, 0.109806), abs=1e-6
    )
    best = minimize(
        lambda p: stationary_response(frame.with_tmd(0.05, *np.exp(p)), WhiteNoise(1)).std,
        np.log([0.05, 0.01]),
        method="Nelder-Mead",
        tol=1e-9,
    )
    assert np.exp(best.x) == pytest.approx([tuning.stiffness, tuning.damping], rel=1e-5)


def test_den_hartogs_tuning_levels_the_two_fixed_points():
    tuning = tune_tmd(ShearFrame(1, 1, 0), 0.05, "den-hartog")
    m, c, k = ShearFrame(1, 1, 0).with_tmd(0.05, tuning.stiffness, tuning.damping).matrices()
    peak = max(
        abs(np.linalg.inv(k + 1j * w * c - w * w * m)[0, 0]) for w in np.linspace(0.7, 1.3, 600)
    )
    assert peak == pytest.approx(np.sqrt(1 + 2 / 0.05), rel=2e-3)


def test_sadeks_tuning_damps_both_modes_alike():
    frame = ShearFrame(1, 1, 0)
    tuning = tune_tmd(frame, 0.05, "sadek")
    poles = frame.with_tmd(0.05, tuning.stiffness, tuning.damping).to_control().poles()
    assert np.ptp(poles.real / abs(poles)) < 1e-6
