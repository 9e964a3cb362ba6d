import numpy as np
import pytest
from scipy.optimize import approx_fprime

from hpcdfo.models.gaussian_process import Kernel, Posterior, fit, negative_log_posterior

pytestmark = pytest.mark.filterwarnings("error")

X = np.random.default_rng(0).random((40, 5))
Y = np.column_stack([np.sin(5 * X[:, 1]), 100 * X[:, 1] ** 2])
KERNEL = Kernel(np.array([2, 0.4, 1, 2, 3]), 1e-8)


def test_the_posterior_is_the_textbook_one():
    def matern(a, b):
        r = np.sqrt(5) * np.linalg.norm((a[:, None] - b) / KERNEL.lengthscales, axis=2)
        return (1 + r + r**2 / 3) * np.exp(-r)

    new, posterior = X[:6] + 0.1, Posterior(X, Y, KERNEL)
    weights = np.linalg.solve(matern(X, X) + 1e-8 * np.eye(40), matern(X, new))
    mean, deviation = posterior.predict(new)
    assert mean == pytest.approx(Y.mean(axis=0) + weights.T @ (Y - Y.mean(axis=0)), rel=1e-5)
    unit = np.sqrt(1 - (weights * matern(X, new)).sum(axis=0))
    assert deviation == pytest.approx(np.outer(unit, posterior.amplitude), rel=1e-5)


def test_gradients_match_differences():
    logs, y = np.log([1, 0.3, 2, 1, 4, 1e-2]), Y - Y.mean(axis=0)
    numeric = approx_fprime(logs, lambda p: negative_log_posterior(p, X, y, 0.2)[0], 1e-6)
    assert negative_log_posterior(logs, X, y, 0.2)[1] == pytest.approx(numeric, abs=1e-3)
    posterior, at = Posterior(X, Y, KERNEL), np.full(5, 0.4)
    numeric = approx_fprime(at, lambda x: posterior.predict(x[None])[0][0], 1e-6)
    assert pytest.approx(numeric, abs=2e-3) == posterior.slope(at).T


def test_the_fit_finds_the_one_variable_in_a_hundred():
    x = np.random.default_rng(1).random((60, 100))
    lengthscales = fit(x, np.sin(4 * x[:, [17]])).lengthscales
    assert lengthscales[17] < np.delete(lengthscales, 17).min() / 5


def test_the_prior_grows_as_the_root_of_the_dimension():
    assert Kernel.prior(400).lengthscales == pytest.approx(0.205 * 20, rel=0.01)


def test_a_running_point_removes_doubt_but_moves_no_mean():
    posterior, new = Posterior(X, Y, KERNEL), X[:3] + 0.2
    mean, deviation = posterior.predict(new)
    posterior.assume(new[:1])
    assert posterior.predict(new)[0] == pytest.approx(mean)
    assert (posterior.predict(new)[1][0] < deviation[0] / 100).all()
    expected = np.add(*posterior.predict(new[1:2]))
    posterior.assume(new[1:2], surprise=1.0)
    assert posterior.predict(new[1:2])[0] == pytest.approx(expected, rel=1e-4)


def test_draws_are_joint_and_have_the_predicted_spread():
    posterior, rng = Posterior(X, Y, KERNEL), np.random.default_rng(2)
    new = np.array([np.full(5, 1.3), np.full(5, 1.3001)])
    draws = np.array([posterior.sample(new, rng)[:, 0] for _ in range(400)])
    assert draws.std(axis=0) == pytest.approx(posterior.predict(new)[1][:, 0], rel=0.15)
    assert np.corrcoef(draws.T)[0, 1] > 0.999


@pytest.mark.parametrize(
    ("x", "y"),
    [(X, np.ones((40, 1))), (np.ones((40, 5)), Y), (X[:1], Y[:1]), (X, np.r_[1e20 * Y[:1], Y[1:]])],
)
def test_degenerate_data_give_finite_predictions(x, y):
    mean, deviation = Posterior(x, y, fit(x, y)).predict(X)
    assert np.isfinite(mean).all() and np.isfinite(deviation).all() and (deviation > 0).all()
