import numpy as np
import pytest
from scipy.optimize import rosen

from hpcdfo import InputError, Optimizer
from tests.solvers.driving import bowl, drive

SEARCHES = ["armijo", "wolfe", "dichotomy", "golden-section"]


def evaluations_to(target, function, x0, **options):
    optimizer = Optimizer(x0, -5, 5, method="model-descent", budget=1000, target=target, options=options)
    drive(optimizer, function)
    return optimizer.evaluations if optimizer.stop == "target" else np.inf


@pytest.mark.parametrize("line_search", SEARCHES)
@pytest.mark.parametrize("direction", ["conjugate-gradient", "newton", "quasi-newton"])
def test_follows_a_curved_valley(direction, line_search):
    assert evaluations_to(1e-6, rosen, [-1.2, 1], direction=direction, line_search=line_search) < 1000


@pytest.mark.parametrize("line_search", SEARCHES)
def test_the_gradient_descends_a_bowl(line_search):
    assert evaluations_to(1e-8, bowl, [-3.0] * 3, direction="gradient", line_search=line_search) < 300


def test_one_newton_step_solves_a_quadratic():
    def tilted(x):
        return bowl(x) + 50 * (x[0] + x[1] - x[2] - 0.1) ** 2

    assert evaluations_to(1e-15, tilted, [-1.0] * 3, direction="newton") == 1 + 9 + 1


def test_slides_along_a_bound():
    optimizer = Optimizer([-4.0, 4.0, -4.0], -5, [5, 5, 1], method="model-descent", budget=100)
    drive(optimizer, bowl)
    assert optimizer.best.x == pytest.approx([0.7, 1.3, 1], abs=1e-5)


def test_only_newton_is_refused_in_thousands_of_variables():
    assert Optimizer(np.zeros(2000), method="model-descent").ask() is not None
    with pytest.raises(InputError, match=r"2,000 variables.*quasi-newton"):
        Optimizer(np.zeros(2000), method="model-descent", options={"direction": "newton"})
