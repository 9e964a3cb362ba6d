import numpy as np
import pytest

from hpcdfo import InputError, Optimizer
from tests.solvers.driving import bowl, drive


def make(**settings):
    return Optimizer([3.0, 3.0], -5, 5, method="mads", **settings)


def test_trials_that_are_out_count_against_the_budget():
    optimizer = make(workers=5, budget=3)
    assert [optimizer.ask() is None for _ in range(4)] == [False, False, False, True]
    assert optimizer.stop is None


def test_a_trial_is_told_only_once_and_a_wrong_result_leaves_it_out():
    optimizer = make(constraints=2)
    trial = optimizer.ask()
    with pytest.raises(InputError, match="constraints=2"):
        optimizer.tell(trial, 1.0, [0.0])
    optimizer.tell(trial, 1.0, [0, 0])
    with pytest.raises(InputError, match="not out"):
        optimizer.tell(trial, 1.0, [0, 0])
    assert optimizer.evaluations == 1


def test_evaluations_made_elsewhere_are_free_and_not_repeated():
    optimizer = make(budget=20)
    optimizer.add([[3, 3], [1, 2], [9, 9]], [bowl(np.array([3, 3])), 0.1, -1])
    assert optimizer.evaluations == 0 and optimizer.best.f == 0.1  # the last is out of bounds
    assert not {(3, 3), (1, 2)} & {tuple(x) for x in drive(optimizer, bowl).x}


def test_suggestions_come_first_and_inside_the_bounds():
    optimizer = make()
    optimizer.suggest([9, 1])
    assert [optimizer.ask().x.tolist() for _ in range(2)] == [[3, 3], [5, 1]]


@pytest.mark.parametrize(
    ("settings", "function", "stop"),
    [({"target": 0.5}, bowl, "target"), ({"patience": 7}, np.size, "stalled")],
)
def test_stops_early(settings, function, stop):
    optimizer = make(**settings)
    assert len(drive(optimizer, function).x) < 60
    assert optimizer.stop == stop


@pytest.mark.parametrize("settings", [{"budget": 0}, {"workers": 1.5}, {"seed": -1}, {"hard": [True]}])
def test_a_wrong_argument_is_named(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        make(**settings)
