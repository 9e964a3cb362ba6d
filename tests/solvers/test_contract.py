"""What every method must do."""

import json

import numpy as np
import pytest

from hpcdfo import InputError, Optimizer
from hpcdfo.solvers import methods
from tests.solvers.driving import bowl, drive

START = np.array([-2.0, 3.0, -1.0, 4.0])

pytestmark = [
    pytest.mark.parametrize("method", methods.names()),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]


def make(method, **settings):
    return Optimizer(START, -5, 5, **({"method": method, "workers": 4, "budget": 80} | settings))


def distinct(points):
    return len({x.tobytes() for x in points})


@pytest.mark.parametrize("workers", [1, 7])
def test_spends_the_exact_budget_on_different_points_and_improves(method, workers):
    optimizer = make(method, workers=workers, budget=101)
    run = drive(optimizer, bowl)
    assert len(run.x) == distinct(run.x) == optimizer.evaluations == 101
    assert optimizer.stop == "budget"
    assert np.abs(run.x).max() <= 5
    assert optimizer.best.f == min(y[0] for y in run.outputs) < 0.6 * bowl(START)


def test_keeps_more_workers_than_directions_busy_from_the_start(method):
    run = drive(make(method, workers=16), bowl)
    assert run.out[0] == 16
    assert np.mean(run.out[:-16]) >= 15


def test_serves_every_kind_of_variable(method):
    optimizer = Optimizer(
        [0.5, 4, 1, 0.3, 0.01, 7, 64],
        [1e-4, -10, 0, -1, 1e-6, 7, 1],
        [3, 10, 1, 2.05, 10, 7, 4096],
        step=[0, 1, 1, 0.1, 0, 0, 1],
        log=[0, 0, 0, 0, 1, 0, 1],
        method=method,
        workers=3,
        budget=60,
    )
    x = np.array(drive(optimizer, lambda x: np.sum(np.abs(x))).x)
    assert distinct(x) == len(x) == 60
    assert x[:, 0].min() >= 1e-4 and x[:, 4].min() >= 1e-6 and x[:, 6].min() >= 1
    assert set(x[:, 1]) <= set(range(-10, 11)) and set(x[:, 2]) <= {0, 1} and set(x[:, 6] % 1) == {0}
    assert set(x[:, 3]) <= {k / 10 for k in range(-10, 21)}
    assert set(x[:, 5]) == {7}


def test_stops_when_no_new_point_exists(method):
    optimizer = Optimizer([0, 1, 0], 0, 1, step=1, method=method, workers=4, budget=100)
    run = drive(optimizer, lambda x: x @ [-1, 2, -3])
    assert distinct(run.x) == len(run.x) <= 8
    assert optimizer.stop == "converged"
    assert optimizer.best.f == -4


def test_serves_one_variable(method):
    optimizer = Optimizer([4.0], -5, 5, method=method, workers=2, budget=30)
    drive(optimizer, bowl)
    assert optimizer.best.f < 2


def test_serves_missing_bounds_or_says_why_not(method):
    try:
        optimizer = Optimizer(START, [None, 0, None, None], [None, None, 9, None], method=method, budget=60)
    except InputError as error:
        assert method in str(error) and "bound" in str(error)
    else:
        x = np.array(drive(optimizer, bowl).x)
        assert np.isfinite(x).all() and x[:, 1].min() >= 0 and x[:, 2].max() <= 9
        assert optimizer.best.f < bowl(START)


def test_goes_on_around_a_failing_start_and_failing_points(method):
    def fragile(x):
        if x[0] < -1.5:
            return np.nan
        return [bowl(x), bowl(x), bowl(x), bowl(x), np.inf, 1e20, -1e20][int(abs(x.sum()) * 1e6) % 7]

    optimizer = make(method)
    run = drive(optimizer, fragile)
    assert distinct(run.x) == len(run.x) == 80
    assert optimizer.best.f == bowl(optimizer.best.x) < bowl(START)


def test_survives_a_constant_objective(method):
    optimizer = make(method, budget=50)
    run = drive(optimizer, lambda x: 3.0)
    assert distinct(run.x) == len(run.x) > 4
    assert optimizer.stop in ("budget", "converged")


@pytest.mark.parametrize("hard", [False, True])
def test_becomes_feasible_from_an_infeasible_start(method, hard):
    optimizer = make(method, constraints=2, hard=hard, budget=100)
    drive(optimizer, lambda x: [bowl(x), x[1] - 0.5, 1e4 * (x[3] - 1.5)])
    assert optimizer.best.feasible
    assert optimizer.best.x[1] <= 0.5 and optimizer.best.x[3] <= 1.5


def test_the_same_seed_gives_the_same_points(method):
    first, again, other = (drive(make(method, seed=seed, budget=30), bowl).x for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert len(other) == 30


def test_resumes_from_the_history_and_its_state(method):
    first = make(method, budget=110)
    before = drive(first, bowl, evaluations=50)
    second = make(method, budget=110, workers=2)
    second.add(before.x, np.ravel(before.outputs), counts=True)
    second.restore(json.loads(json.dumps(first.state(), allow_nan=False)))
    assert second.best.f == first.best.f
    after = drive(second, bowl)
    assert len(after.x) == 60 and distinct(before.x + after.x) == 110


def test_a_change_of_workers_and_cancelled_trials_lose_nothing(method):
    optimizer = make(method, budget=50)
    trials = [optimizer.ask() for _ in range(4)]
    for trial in trials:
        optimizer.cancel(trial)
    optimizer.workers = 9
    run = drive(optimizer, bowl)
    assert len(run.x) == distinct(run.x) == distinct(run.x + [trial.x for trial in trials]) == 50


def test_an_unknown_option_names_the_method(method):
    with pytest.raises(InputError, match=f"'{method}'.*unknown key 'colour'.*Accepted"):
        make(method, options={"colour": 1})
