import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist, pdist

from structopt.surrogates import (
    RBF,
    Kriging,
    hammersley,
    latin_hypercube,
    nrmse,
    optimized_latin_hypercube,
)
from structopt.surrogates.lookahead import bowl, knowledge_gradient
from structopt.surrogates.projection import Projection

POINTS = latin_hypercube(14, 3, rng=0) * [1, 4, 4] - [0, 2, 2]
VALUES = np.sin(3 * POINTS[:, 0] + POINTS[:, 1]) + np.cos(POINTS[:, 2])


def test_the_projection_agrees_with_quadrature():
    model = Kriging("gaussian").fit(POINTS, VALUES)
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    grid = np.column_stack([np.full(1600, 0.4), np.repeat(nodes, 40), np.tile(nodes, 40)])
    weights = np.outer(weights, weights).ravel() / (2 * np.pi)

    def kernel(a, b):
        return np.exp(-cdist(a / model.length_scales, b / model.length_scales, "sqeuclidean"))

    def variance(data):
        system = np.pad(kernel(data, data), (0, 1), constant_values=1)
        system[-1, -1] = 0
        right = np.append(kernel(data, grid) @ weights, 1)
        return model.process_variance * (
            weights @ kernel(grid, grid) @ weights - right @ np.linalg.solve(system, right)
        )

    projection, new = Projection(model, 1), np.array([[0.5, 0.7, -0.2]])
    mean, std = projection.predict(grid[:1, :1])
    assert (mean[0], std[0] ** 2) == pytest.approx(
        (model.predict(grid)[0] @ weights, variance(POINTS)), rel=1e-5
    )
    reduction = variance(POINTS) - variance(np.vstack([POINTS, new]))
    assert projection.variance_reduction(grid[0, :1], new) == pytest.approx([reduction], rel=1e-4)


def test_rbf_follows_the_papers_equations():
    x = hammersley(9, 2) * [9 / 8, 8 / 7]
    y = np.sin(4 * x[:, 0]) + x[:, 1]
    widths = cdist(x, x).max(axis=1) / (np.sqrt(2) * 8**0.5)
    gram, new = (np.exp(-(cdist(p, x) ** 2) / (2 * widths**2)) for p in (x, [[0.3, 0.6]]))
    weights = np.linalg.solve(gram.T @ gram + 1e-3 * np.eye(9), gram.T @ (y - y.mean()))
    assert RBF(1e-3).fit(x, y).predict([[0.3, 0.6]])[0] == pytest.approx(y.mean() + new @ weights)
    assert RBF().fit(x, y).density(x) == pytest.approx(1, abs=1e-4)


def test_plans():
    assert hammersley(4, 3) == pytest.approx(
        np.array([[0, 0, 0], [1 / 4, 1 / 2, 1 / 3], [1 / 2, 1 / 4, 2 / 3], [3 / 4, 3 / 4, 1 / 9]])
    )
    for seed in range(5):
        plan = optimized_latin_hypercube(20, 3, seed)
        assert np.array_equal(np.sort(plan * 20 // 1, axis=0).T, [np.arange(20)] * 3)
        assert pdist(plan).min() > pdist(latin_hypercube(20, 3, seed)).min()


def test_nrmse():
    assert nrmse([3, 4], [3, 5]) == pytest.approx(0.2)


def test_the_bowl_is_exact_for_a_quadratic_however_the_points_cluster():
    rng = np.random.default_rng(0)
    x = np.vstack([rng.random((20, 2)), 0.9 + 0.01 * rng.random((30, 2))])
    y = (x[:, 0] - 0.3) ** 2 + 2 * (x[:, 1] - 0.6) ** 2
    found = bowl(Kriging("matern32").fit(x, y))(x)
    assert (found - found[0]) * y.std() == pytest.approx(y - y[0], abs=1e-6)


def test_the_knowledge_gradient_agrees_with_conditioning_by_hand():
    rng = np.random.default_rng(0)
    x, grid = rng.random((25, 1)), np.linspace(0, 1, 41)[:, None]
    model = Kriging("gaussian", nugget=True).fit(x, np.cos(7 * x[:, 0]) + rng.normal(0, 0.4, 25))

    def prior(a, b):
        return model.process_variance * np.exp(-(((a - b.T) / model.length_scales) ** 2))

    data = prior(x, x) + model.noise_variance * np.eye(25)
    covariance = prior(grid, grid) - prior(grid, x) @ np.linalg.solve(data, prior(x, grid))
    shifts = covariance / np.sqrt(np.diag(covariance) + model.noise_variance)
    mean, z = model.predict(grid)[0], stats.norm.ppf((np.arange(999) + 0.5) / 999)
    exact = mean.min() - (mean[:, None] + z[:, None, None] * shifts).min(axis=1).mean(axis=0)
    assert knowledge_gradient(model, grid, grid) == pytest.approx(exact, abs=0.15 * exact.max())
