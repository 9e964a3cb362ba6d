import numpy as np
import pytest

from hpcdfo.solvers.auto.line import Line
from hpcdfo.solvers.auto.merge import Merge
from tests.solvers.auto.alone import alone, best_of, rastrigin
from tests.solvers.driving import drive

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_a_line_goes_to_the_vertex_of_a_parabola():
    line, rng = Line(0.0, 0.33), np.random.default_rng(0)
    for position in (-1.0, 1.0):
        line.record(0.0, position, (position - 0.3) ** 2 - 0.09)
    assert np.median([line.suggest(-2, 2, 0, rng) for _ in range(21)]) == pytest.approx(0.3)


@pytest.mark.parametrize("workers", [1, 16])
def test_finds_each_variables_deepest_dip_when_they_do_not_interact(workers):
    optimizer, merge = alone(Merge, np.full(12, 4.0), workers=workers, budget=1500)
    drive(optimizer, rastrigin)
    assert optimizer.best.f < 0.5
    assert merge.separability == 1


def test_notices_that_variables_interact_and_still_descends():
    rotation, start = np.linalg.qr(np.random.default_rng(0).normal(size=(30, 30)))[0], np.full(30, 4.0)
    optimizer, merge = alone(Merge, start, budget=900)
    drive(optimizer, lambda x: rastrigin(rotation @ x))
    assert merge.separability < 0.5
    assert optimizer.best.f < 0.7 * rastrigin(rotation @ start)


def test_merges_only_what_the_constraints_have_room_for():
    values = np.arange(1.0, 21)

    def knapsack(x):
        return [-values @ x, x.sum() - 5]

    best = best_of(Merge, knapsack, np.zeros(20), lower=0, upper=1, step=1, constraints=1, budget=400)
    assert best.x.tolist() == [0] * 15 + [1] * 5
