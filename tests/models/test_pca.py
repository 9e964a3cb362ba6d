import numpy as np
import pytest

from hpcdfo.models.pca import aligned_directions

# The cloud of the two worked examples of PCA-MADS.
X = np.array([[-5, -5], [-5, 5], [5, -5], [5, 5], [0, 5], [5, 0], [1, 5], [5, 1], [-1, 5], [-5, 1]], float)


def signed(directions):
    return directions * np.sign(directions[0])


def test_example_4_1():
    # The text prints (0.9983, -0.0578) for the first, from a misprinted entry of its eigenvector.
    directions = aligned_directions(X, 10 * X[:, 0] + X[:, 0] * X[:, 1], standardize=False)
    assert pytest.approx(np.array([[0.9989, -0.0474], [0.9999, 0.0101]]), abs=3e-4) == signed(directions).T


def test_example_4_2():
    directions = aligned_directions(X, X.sum(axis=1), standardize=False)
    assert pytest.approx(np.array([[0.7962, 0.6051], [0.7071, 0.7071]]), abs=1e-4) == signed(directions).T


def test_standardized_directions_do_not_depend_on_units():
    rng = np.random.default_rng(0)
    x, f, units = rng.standard_normal((30, 6)), rng.standard_normal(30), 10.0 ** np.arange(6)
    converted = aligned_directions(x * units, 1e9 * f + 5) / units[:, None]
    converted /= np.linalg.norm(converted, axis=0)
    assert signed(converted) == pytest.approx(signed(aligned_directions(x, f)), abs=1e-6)


def test_the_first_direction_follows_the_slope():
    rng = np.random.default_rng(1)
    x, slope = rng.standard_normal((2000, 30)), rng.standard_normal(30)
    assert abs(aligned_directions(x, x @ slope)[:, 0] @ slope) > 0.95 * np.linalg.norm(slope)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("values", [np.full(12, 0.1), np.r_[1e20, np.arange(11.0)], np.arange(12.0) ** 2])
def test_a_flat_cloud_gives_unit_directions_within_it(values, standardize):
    rng = np.random.default_rng(2)
    plane = rng.standard_normal((2, 2000)) * (np.arange(2000) > 0)
    directions = aligned_directions(0.3 + rng.standard_normal((12, 2)) @ plane, values, standardize)
    assert directions.shape[1] <= 3 and not directions[0].any()
    assert np.linalg.norm(directions, axis=0) == pytest.approx(1)
    if standardize:
        assert directions.size
        assert plane.T @ np.linalg.lstsq(plane.T, directions)[0] == pytest.approx(directions, abs=1e-8)


@pytest.mark.parametrize("count", [0, 1, 5])
def test_points_that_do_not_differ_give_no_direction(count):
    assert aligned_directions(np.ones((count, 3)), np.arange(float(count))).shape == (3, 0)
