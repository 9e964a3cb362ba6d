"""`bo` and `subspace-bo`."""

import json

import numpy as np
import pytest

from configs.high_dimensions import hidden_branin
from hpcdfo import InputError, Optimizer
from tests.solvers.driving import bowl, drive

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def two_matter(x):
    return bowl(x[[3, 20]])


def subspace_bo(budget, **options):
    start = np.linspace(-4, -2, 60)
    return Optimizer(start, -5, 5, method="subspace-bo", workers=3, budget=budget, options=options)


def test_finds_branin_among_500_variables():
    optimizer = Optimizer(np.full(500, 0.6), 0, 1, method="subspace-bo", workers=4, budget=100)
    drive(optimizer, hidden_branin)
    assert optimizer.best.f < 0.42


@pytest.mark.parametrize("embedding", ["hashed", "gaussian", "pca"])
def test_each_fixed_embedding_finds_two_variables(embedding):
    optimizer = subspace_bo(60, embedding=embedding, dimension=6)
    run = drive(optimizer, two_matter)
    assert optimizer.best.f < 0.01 * run.outputs[run.origins.index("start")][0]


def test_nested_subspaces_grow_until_every_variable_is_free():
    optimizer = Optimizer(np.zeros(8), -5, 5, method="subspace-bo", budget=90, options={"dimension": 2})
    x = np.abs(drive(optimizer, bowl).x).round(9)
    assert [len(set(row)) for row in x[[3, -1]]] == [2, 8]


def test_a_restart_keeps_the_subspace_and_its_points():
    first, second = subspace_bo(60), subspace_bo(60)
    before = drive(first, two_matter, evaluations=25)
    second.add(before.x, np.ravel(before.outputs), counts=True)
    second.restore(json.loads(json.dumps(first.state())))
    assert "design" not in drive(second, two_matter, evaluations=5).origins


def test_a_better_point_from_outside_moves_the_subspace_there():
    optimizer, best = subspace_bo(30), np.linspace(0.7, 1.9, 60) + 0.01
    drive(optimizer, bowl, evaluations=10)
    optimizer.add(best, bowl(best))
    assert min(y[0] for y in drive(optimizer, bowl).outputs) < 20


@pytest.mark.parametrize(
    "options",
    [{"acquisition": name} for name in ("log-ei", "pi", "ucb", "thompson")] + [{"trust_region": False}],
    ids=str,
)
def test_each_acquisition_reaches_a_constrained_optimum(options):
    optimizer = Optimizer([-3, 4], -5, 5, constraints=1, method="bo", workers=2, budget=40, options=options)
    drive(optimizer, lambda x: [bowl(x), x.sum() - 0.6])
    assert optimizer.best.feasible and optimizer.best.f < 2.2  # the optimum is 2


def test_points_that_run_together_are_spread_out():
    optimizer = Optimizer([0.5], 0, 1, method="bo", workers=4, options={"initial_points": 0})
    known = np.linspace(0, 1, 6)
    optimizer.add(known[:, None], np.cos(25 * known))
    optimizer.add([0.5], np.cos(12.5))
    assert np.diff(np.sort([optimizer.ask().x[0] for _ in range(4)])).min() > 0.003


def test_a_collapsed_region_is_followed_by_a_fresh_start():
    optimizer = Optimizer([4.0], -5, 5, method="bo", workers=3, budget=150, options={"window": 20})
    run = drive(optimizer, bowl, evaluations=90)
    assert "design" in run.origins[20:] and optimizer.best.f < 1e-4


def test_a_variable_without_bounds_can_leave_its_first_box():
    optimizer = Optimizer([1.0, 1.0], method="bo", budget=50)
    drive(optimizer, lambda x: np.sum((x - [6, -3]) ** 2))
    assert optimizer.best.f < 0.1


@pytest.mark.parametrize("method", ["bo", "subspace-bo"])
def test_it_goes_on_to_new_points_once_binary_variables_are_optimal(method):
    optimizer = Optimizer(np.zeros(20), 0, 1, step=1, method=method, workers=4, budget=70)
    drive(optimizer, lambda x: np.sum(x[::2]) - np.sum(x[1::2]))
    assert optimizer.stop == "budget" and optimizer.best.f == -10


def test_a_wrong_option_names_the_method_and_the_choices():
    with pytest.raises(InputError, match=r"'subspace-bo'.*embedding.*'nested', 'hashed'"):
        subspace_bo(10, embedding="random")
