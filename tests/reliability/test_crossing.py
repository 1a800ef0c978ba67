import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import assert_unbiased
from scipy import stats

from structopt import InputError, Inputs
from structopt.reliability import average_reliability, outcrossing


@given(st.floats(0.5, 60))
def test_beta_solves_the_poisson_formula_in_many_digits(level):
    beta = float(outcrossing(1.0, 6.0, level, 50, 0.1, 50).beta)
    with mpmath.workdps(50):
        event = -mpmath.expm1(-50 * 6 / mpmath.pi * mpmath.exp(-(mpmath.mpf(level) ** 2) / 2))
        assert float(mpmath.ncdf(-beta) / -mpmath.expm1(-5 * event)) == pytest.approx(1, rel=1e-9)


def test_beta_stays_finite_where_failure_is_certain():
    result = outcrossing(1.0, 6.0, 1.0, duration=500)
    assert stats.norm.logcdf(result.beta) == pytest.approx(-500 * result.rate)


def test_vanmarckes_correction():
    rice, clumped = (outcrossing(2.0, 9.0, 6.0, 10, bandwidth=q).rate for q in (None, 0.2))
    factor = (1 - np.exp(-np.sqrt(np.pi / 2) * 0.2**1.2 * 3)) / (1 - np.exp(-4.5))
    assert clumped / rice == pytest.approx(factor)


def test_modes_in_series_multiply_their_survival():
    std = np.array([[1.0, 1.2, 0.0], [0.9, 0.8, 1.1]])
    apart, together = (outcrossing(std, 5.0, 4.0, 20, series_axis=axis).pf for axis in (None, -1))
    assert 1 - together == pytest.approx(np.prod(1 - apart, axis=1))


def test_event_rate_needs_a_lifetime():
    with pytest.raises(InputError, match="together"):
        outcrossing(1, 1, 1, 1, event_rate=0.1)


def test_both_averages_match_the_closed_form_within_their_stated_errors():
    slopes = np.array([0.9, -0.5, 0.3])
    runs = [
        average_reliability(lambda u: 8 + u @ slopes, Inputs.standard_normal(3), 1024, s)
        for s in range(40)
    ]
    exact = 8 / np.sqrt(1 + slopes @ slopes)
    assert_unbiased([r.mean_beta for r in runs], 8)
    assert_unbiased([r.pf for r in runs], stats.norm.sf(exact))
    for scores in (
        [(r.beta - exact) / r.beta_error for r in runs],
        [(r.mean_beta - 8) / r.mean_beta_error for r in runs],
    ):
        assert 0.6 < np.std(scores) < 1.7


def test_a_plain_sample_says_when_a_few_structures_dominate():
    std = np.random.default_rng(0).lognormal(0, 0.15, 2000)
    assert not outcrossing(std, 5 * std, 9.0, 20).average().converged
    assert outcrossing(std, 5 * std, 3.0, 20).average().converged
