import numpy as np
import pytest

from hpcdfo import Optimizer
from tests.solvers.driving import bowl, drive


def mads(x0, lower=-5, upper=5, **settings):
    return Optimizer(x0, lower, upper, method="mads", **settings)


@pytest.mark.parametrize("directions", ["2n", "n+1"])
@pytest.mark.parametrize("workers", [1, 30])
def test_converges_on_a_bowl(directions, workers):
    optimizer = mads(np.full(3, -3.0), budget=6000, workers=workers, options={"directions": directions})
    drive(optimizer, bowl)
    assert optimizer.stop == "converged" and optimizer.best.f < 1e-15


def test_passes_a_kink_that_stops_a_coordinate_search():
    optimizer = mads([1.0, 1.0], budget=500)
    drive(optimizer, lambda x: np.abs(x).max())
    assert optimizer.best.f < 1e-4


@pytest.mark.parametrize(("hard", "start"), [(False, 0.0), (False, 4.0), (True, 0.0), (True, 4.0)])
def test_follows_a_curved_constraint(hard, start):
    optimizer = mads(np.full(3, start), constraints=1, hard=hard, budget=1500)
    drive(optimizer, lambda x: [x.sum(), x @ x - 3])
    assert optimizer.best.feasible and optimizer.best.f == pytest.approx(-3, abs=0.02)


def test_finds_the_exact_optimum_of_integers_on_a_log_scale():
    optimizer = mads([2000, 900], 1, 4096, step=1, log=True, budget=1000)
    drive(optimizer, lambda x: np.abs(np.log(x / [3, 170])).sum())
    assert optimizer.stop == "converged" and optimizer.best.x.tolist() == [3, 170]


def test_a_far_optimum_is_reached_without_bounds():
    optimizer = mads([0.0, 0.0], None, None, budget=600)
    run = drive(optimizer, lambda x: np.sum((x - [1e5, -3]) ** 2))
    assert optimizer.best.f < 1 and "speculative" in run.origins


def test_the_latin_searches_sample_the_box_and_then_the_incumbent():
    run = drive(mads(np.zeros(2), budget=100, options={"latin_start": 10, "latin_search": 3}), bowl)
    assert run.origins[1:11] == ["latin"] * 10 and "latin" in run.origins[12:]
    assert sorted(np.floor(np.array(run.x[1:11])[:, 0])) == list(range(-5, 5))


def test_a_restart_goes_on_at_the_frame_size_reached():
    first, second = (mads(np.full(3, -3.0), budget=400) for _ in range(2))
    before = drive(first, bowl, evaluations=300)
    second.add(before.x, np.ravel(before.outputs), counts=True)
    second.restore(first.state())
    assert np.abs(second.ask().x - first.best.x).max() < 0.01


def test_an_infeasible_incumbent_that_gains_for_ever_does_not_starve_the_feasible_one():
    def outputs(x):
        return [-x[1], 1.0] if x[0] > 0.5 else [np.sum((x - [-1, 2]) ** 2), -1.0]

    optimizer = mads([0.0, 0.0], [-5, None], [5, None], constraints=1, budget=300)
    run = drive(optimizer, outputs)
    assert np.mean([y[1] < 0 for y in run.outputs]) > 0.25 and optimizer.best.f < 1
