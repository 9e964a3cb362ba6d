import zlib

import numpy as np
import pytest
from scipy.optimize import rosen

from hpcdfo import InputError, Optimizer
from tests.solvers.driving import bowl, drive

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def reaches(target, function, x0, budget, lower=-5, upper=5, **settings):
    optimizer = Optimizer(x0, lower, upper, method="trust-region", budget=budget, target=target, **settings)
    drive(optimizer, function)
    return optimizer.stop == "target"


@pytest.mark.parametrize(("workers", "budget"), [(1, 200), (8, 800)])
def test_follows_a_curved_valley(workers, budget):
    assert reaches(1e-8, rosen, [-1.2, 1], budget, workers=workers)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_solves_a_quadratic_in_any_unit(unit):
    assert reaches(unit * 1e-9, lambda x: unit * bowl(x), np.full(6, -3.0), 60)


@pytest.mark.parametrize("start", [0.0, 4.0])
def test_follows_a_curved_constraint_beside_a_flag(start):
    def outputs(x):
        return [x.sum(), x @ x - 3, float(x[0] < -2)]

    assert reaches(-3 + 1e-6, outputs, np.full(3, start), 100, constraints=2)


def test_ends_on_a_bound():
    assert reaches(0.81 + 1e-9, bowl, [-4.0, 4.0, -4.0], 60, upper=[5, 5, 1])


def test_failures_and_a_cliff_do_not_stop_it():
    def troubled(x):
        return np.nan if zlib.crc32(x.tobytes()) % 5 == 0 else bowl(x) + 1e15 * (x[0] > 0.8)

    assert reaches(1e-6, troubled, np.full(3, -3.0), 200)


def test_refines_real_variables_beside_integers():
    assert reaches(0.09 + 0.01 + 1e-9, bowl, [-4, -4.0, -4], 150, step=[1, 0, 1])


def test_converges():
    optimizer = Optimizer([3.0, 3.0], method="trust-region", budget=1000)
    drive(optimizer, bowl)
    assert optimizer.stop == "converged" and optimizer.best.f < 1e-15


@pytest.mark.parametrize(("method", "options"), [("trust-region", {}), ("mads", {"quadratic_search": True})])
def test_a_full_quadratic_in_thousands_of_variables_is_refused(method, options):
    with pytest.raises(InputError, match=r"2,003,001 coefficients in 2,000 variables.*'auto'"):
        Optimizer(np.zeros(2000), method=method, options=options)
