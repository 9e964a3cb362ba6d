import json

import numpy as np
import pytest

from hpcdfo import Optimizer
from hpcdfo.solvers.auto.global_search import GlobalSearch, has_hill
from tests.solvers.auto.alone import alone, ellipsoid, rastrigin
from tests.solvers.driving import bowl, drive

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def cma(n, **settings):
    return Optimizer(np.full(n, 3.0), -5, 5, method="cma-es", **settings)


@pytest.mark.parametrize("workers", [1, 32])
def test_learns_a_rotated_valley(workers):
    optimizer = cma(5, workers=workers, budget=4500)
    drive(optimizer, ellipsoid(5, 1e4))
    assert optimizer.best.f < 1e-3


@pytest.mark.parametrize("seed", range(4))
def test_converges_to_an_optimum_on_the_bounds_and_near_them(seed):
    optimum = np.array([7, -7, 4.5, -4.5, 4, 1, 0, 2])
    optimizer = cma(8, budget=1200, seed=seed)
    drive(optimizer, lambda x: np.sum((x - optimum) ** 2))
    assert optimizer.best.f == pytest.approx(8, abs=0.05)


def test_only_the_order_of_the_values_matters():
    plain, warped = (drive(cma(4, budget=200), f).x for f in (bowl, lambda x: np.log(bowl(x))))
    assert np.array_equal(plain, warped)


def test_a_restart_keeps_the_scale_that_was_reached():
    first, second = cma(4, budget=2000), cma(4, budget=2000)
    before = drive(first, bowl, evaluations=600)
    second.add(before.x, np.ravel(before.outputs), counts=True)
    second.restore(json.loads(json.dumps(first.state())))
    assert max(drive(second, bowl, evaluations=10).outputs) < 1e-2


def test_integers_keep_moving_when_the_reals_have_converged():
    optimizer = cma(4, step=[1, 1, 0, 0], budget=700)
    x = np.array(drive(optimizer, bowl).x)
    assert optimizer.best.x == pytest.approx([1, 1, 1.5, 1.9], abs=0.01)
    assert len(set(x[-100:, 0])) > 1


@pytest.mark.parametrize(
    ("values", "expected"),
    [([0, 1, 2, 9], False), ([3, 1, 2, 9], False), ([0, 5, 2, 9], True), ([1, 1], False)],
)
def test_a_hill_lies_above_values_on_both_sides(values, expected):
    assert has_hill(np.array(values, float)) is expected


@pytest.mark.parametrize(("function", "rugged"), [(bowl, False), (rastrigin, True)])
def test_tells_a_rugged_objective_from_a_smooth_one(function, rugged):
    optimizer, search = alone(GlobalSearch, np.full(20, 3.0), budget=5000)
    drive(optimizer, function, evaluations=900)
    assert (search.ruggedness > 0.5) is rugged
