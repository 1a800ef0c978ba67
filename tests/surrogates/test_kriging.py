import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist

from structopt import InputError
from structopt.surrogates import Kriging, latin_hypercube
from structopt.surrogates.likelihood import Likelihood, Observations

KERNELS = ["gaussian", "power-exponential", "matern32", "matern52"]
X = latin_hypercube(30, 2, rng=0)
Y = np.sin(6 * X[:, 0]) + X[:, 1] ** 2
NEW = np.random.default_rng(1).uniform(0.1, 0.9, (50, 2))


def textbook(model, x, y, noise, new):
    """Solve the bordered system of ordinary kriging at the model's parameters."""

    def covariance(a, b):
        r = np.sqrt(5) * cdist(a / model.length_scales, b / model.length_scales)
        return model.process_variance * (1 + r + r**2 / 3) * np.exp(-r)

    system = np.pad(covariance(x, x) + np.diag(noise), (0, 1), constant_values=1)
    system[-1, -1] = 0
    right = np.vstack([covariance(x, new), np.ones(len(new))])
    weights = np.linalg.solve(system, right)
    return y @ weights[:-1], np.sqrt(model.process_variance - np.sum(weights * right, axis=0))


def test_prediction_and_leave_one_out_match_the_bordered_system():
    noise = np.linspace(0.001, 0.02, 30)
    model = Kriging().fit(X, Y, noise)
    assert np.array(model.predict(NEW)) == pytest.approx(
        np.array(textbook(model, X, Y, noise, NEW)), abs=1e-6
    )
    residuals, std = model.leave_one_out()
    mean, doubt = textbook(model, X[1:], Y[1:], noise[1:], X[:1])
    assert (residuals[0], std[0]) == pytest.approx(
        (Y[0] - mean[0], np.hypot(doubt[0], noise[0] ** 0.5)), abs=1e-6
    )


@pytest.mark.parametrize("kernel", KERNELS)
def test_it_interpolates_and_generalises(kernel):
    model = Kriging(kernel).fit(X, Y)
    assert model.predict(X)[0] == pytest.approx(Y, abs=1e-4)
    assert model.predict(NEW)[0] == pytest.approx(np.sin(6 * NEW[:, 0]) + NEW[:, 1] ** 2, abs=0.05)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("known", [None, np.full(30, 0.01)])
def test_the_likelihoods_gradient_matches_differences(kernel, known):
    weights = np.linspace(0.2, 1, 30)
    likelihood = Likelihood(
        kernel, Observations(X, Y, known, weights, np.minimum.outer(weights, weights))
    )
    vector = np.where(likelihood._names == "powers", 1.6, -0.7)
    numeric = approx_fprime(vector, lambda v: likelihood._per_point(v)[0], 1e-7)
    assert likelihood._per_point(vector)[1] == pytest.approx(numeric, abs=1e-5)


def test_the_nugget_recovers_the_noise():
    rng = np.random.default_rng(0)
    x = rng.random(300)
    model = Kriging(nugget=True).fit(x, np.sin(6 * x) + 0.2 * rng.standard_normal(300))
    assert model.noise_variance == pytest.approx(0.04, rel=4 * np.sqrt(2 / 300))


@pytest.mark.parametrize("kernel", KERNELS)
def test_awkward_data_change_nothing(kernel):
    expected = Kriging(kernel).fit(X, Y).predict(NEW)[0]
    scale, twice = np.array([1e7, 0.02]), np.tile(Y, 2)
    for x, y, new in [
        (np.vstack([X, X]), twice, NEW),
        (np.vstack([X, X + 1e-12]), twice, NEW),
        (X * scale, Y, NEW * scale),
        (
            np.pad(X, ((0, 0), (0, 1)), constant_values=3),
            Y,
            np.pad(NEW, ((0, 0), (0, 1)), constant_values=3),
        ),
    ]:
        assert Kriging(kernel).fit(x, y).predict(new)[0] == pytest.approx(expected, abs=2e-3)
    mean, std = Kriging(kernel).fit(X, np.full(30, 4.2)).predict(NEW)
    assert mean == pytest.approx(4.2) and std == pytest.approx(0)


def test_a_warm_start_reaches_the_same_fit():
    warm = Kriging(warm_start=True).fit(X[:27], Y[:27]).fit(X, Y)
    assert warm.predict(NEW)[0] == pytest.approx(Kriging().fit(X, Y).predict(NEW)[0], abs=1e-3)


def test_bad_input_is_named():
    with pytest.raises(InputError, match=r"y\[0\] is nan"):
        Kriging().fit(X, Y * np.nan)
    with pytest.raises(InputError, match="fit"):
        Kriging().predict(X)
