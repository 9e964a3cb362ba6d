import numpy as np
import pytest

from hpcdfo import Optimizer
from tests.solvers.driving import drive

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def run(function, budget, options, **settings):
    optimizer = Optimizer([-3.0, 2, -1], -5, 5, method="mads", budget=budget, options=options, **settings)
    return drive(optimizer, function).origins, optimizer.best


def ridge(x):
    return 5 * abs(x[0] - 0.7 * x[1]) + 5 * abs(x[1] + 0.6 * x[2]) + abs(x[0] + x[1] - 1)


@pytest.mark.parametrize("workers", [1, 4])
def test_the_quadratic_search_follows_a_constraint_further_than_the_poll(workers):
    (_, alone), (origins, helped) = (
        run(
            lambda x: [x.sum(), x @ x - 2],
            150 * workers,
            {"quadratic_search": on},
            constraints=1,
            workers=workers,
        )
        for on in (False, True)
    )
    assert "quadratic" in origins and helped.feasible and helped.f + 6**0.5 < 0.2 * (alone.f + 6**0.5)


@pytest.mark.parametrize("workers", [1, 4])
def test_the_nelder_mead_search_follows_a_ridge_that_stalls_the_poll(workers):
    (_, alone), (origins, helped) = (
        run(ridge, 600 * workers, {"nelder_mead_search": on}, workers=workers) for on in (False, True)
    )
    assert "nelder-mead" in origins and helped.f < 0.01 * alone.f


def test_the_poll_still_converges_beside_both_on_integers_and_failures():
    def fragile(x):
        return np.nan if x[0] == 1 else np.abs(x - [3, -2, 0]).sum()

    origins, best = run(
        fragile, 1000, {"quadratic_search": True, "nelder_mead_search": True}, step=1, workers=3
    )
    assert best.f == 0 and len(origins) < 1000
