import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcdfo.models.quadratic import Quadratics, coefficients, fit, least_covered

sizes, seeds = st.integers(1, 5), st.integers(0, 1000)


def basis(points):
    """The monomials, scaled so that the quadratic coefficients have the Hessian's Frobenius norm."""
    i, j = np.triu_indices(points.shape[1])
    squares = points[:, i] * points[:, j] * np.where(i == j, 0.5, 0.5**0.5)
    return np.column_stack([np.ones(len(points)), points, squares])


@given(sizes, seeds, st.integers(0, 10))
def test_enough_points_recover_a_quadratic(n, seed, extra):
    rng = np.random.default_rng(seed)
    halves = rng.standard_normal((2, n, n))
    truth = Quadratics(rng.standard_normal(2), rng.standard_normal((2, n)), halves + halves.mT)
    points = rng.standard_normal((coefficients(n) + extra, n))
    model = fit(points, truth(points))
    assert np.allclose(model.hessian, truth.hessian, atol=1e-3)
    assert np.allclose(model.slopes(points[0]), truth.slopes(points[0]), atol=1e-3)
    assert np.allclose(model(points[0]), truth(points)[0], atol=1e-6)


@given(sizes, seeds)
def test_more_points_give_the_least_squares_regression(n, seed):
    rng = np.random.default_rng(seed)
    points = rng.standard_normal((3 * coefficients(n), n))
    points /= np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1)
    values = rng.standard_normal((len(points), 1))
    expected = basis(points) @ np.linalg.lstsq(basis(points), values)[0]
    assert np.allclose(fit(points, values)(points), expected, atol=1e-3)


@given(st.integers(2, 5), seeds)
def test_fewer_points_give_the_interpolant_of_least_curvature(n, seed):
    rng = np.random.default_rng(seed)
    points, values = rng.standard_normal((2 * n + 1, n)), rng.standard_normal((2 * n + 1, 1))
    model = fit(points, values)
    linear, squares = np.split(basis(points), [n + 1], axis=1)
    beyond_linear = np.linalg.svd(linear)[0][:, n + 1 :].T
    least = np.linalg.lstsq(beyond_linear @ squares, beyond_linear @ values)[0]
    assert np.allclose(model(points), values, atol=1e-5)
    assert np.linalg.norm(model.hessian) == pytest.approx(np.linalg.norm(least), rel=1e-4)


def test_repeated_points_on_one_line_give_no_slope_across_it():
    points = np.array([[0.0, 0], [1, 0], [1, 0], [-1, 0]])
    model = fit(points, 3 * points[:, :1])
    assert np.allclose(model.gradient, [[3, 0]]) and np.allclose(model.hessian, 0, atol=1e-6)


def test_a_doubted_point_barely_bends_the_model():
    points = np.array([[-1.0], [0], [1], [2]])
    model = fit(points, np.array([[1.0], [0], [1], [1000]]), doubt=np.array([0, 0, 0, 1e3]))
    assert model.hessian.item() == pytest.approx(2, abs=1e-4)


def test_the_least_covered_direction_is_across_flat_points():
    reach, direction = least_covered(np.array([[1.0, 1, 0], [0, 0, 2], [-3, -3, 1]]))
    assert reach < 1e-7 and np.allclose(np.abs(direction), [0.5**0.5, 0.5**0.5, 0])
