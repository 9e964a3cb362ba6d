"""`pca-mads`, `stats-mads` and `psd-mads`."""

import json

import numpy as np
import pytest

from benchmarks.suites.constrained import g2
from benchmarks.suites.subspaces import quadratic
from hpcdfo import InputError, Optimizer
from tests.solvers.driving import bowl, drive

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ALL = ["pca-mads", "stats-mads", "psd-mads"]


def make(method, problem, budget, workers=4, **options):
    bounds = problem.x0, problem.lower, problem.upper
    settings = {"constraints": problem.constraints, "workers": workers, "budget": budget, "options": options}
    return Optimizer(*bounds, method=method, **settings)


def digits(optimizer, problem):
    drive(optimizer, problem.evaluate)
    return np.log10(problem.evaluate(problem.x0) / max(optimizer.best.f, 1e-99))


@pytest.mark.parametrize(("method", "rotated"), [("pca-mads", True), ("stats-mads", False)])
def test_solves_a_bowl_hidden_in_a_hundred_variables(method, rotated):
    problem = quadratic(0, 100, 4, rotated)
    assert digits(make(method, problem, 700), problem) > 5


@pytest.mark.parametrize(
    "options",
    [
        {"selection": "latest", "back_map": "pseudo-inverse"},
        {"selection": "nearest", "standardize": False, "pca_points": 30},
        {"fresh_points": 0, "sub_models": False, "sub_budget": 60, "dimension": 4},
        {"top_up": False, "fresh_points": 0, "dimension": 500},
    ],
    ids=str,
)
def test_pca_options(options):
    problem = quadratic(1, 30, 2, True, condition=10)
    assert digits(make("pca-mads", problem, 300, **options), problem) > 2


@pytest.mark.parametrize(("top_up", "origin"), [(True, "dense"), (False, "poll")])
def test_pca_waits_for_its_least_number_of_points(top_up, origin):
    problem = quadratic(1, 30, 2, True)
    optimizer = make("pca-mads", problem, 200, workers=1, min_points=70, fresh_points=0, top_up=top_up)
    origins = drive(optimizer, problem.evaluate).origins
    assert origins.index("pca") >= 70 and origins[1] == origin


def test_a_pca_sub_solver_keeps_to_its_dimension_its_budget_and_a_mesh():
    problem = quadratic(2, 30, 5, True)
    run = drive(make("pca-mads", problem, 70, workers=1, dimension=3, sub_budget=12), problem.evaluate)
    first = run.origins.index("pca")
    assert [origin.startswith("pca") for origin in run.origins[first : first + 13]] == [True] * 12 + [False]
    moves = (np.array(run.x[first + 1 : first + 4]) - run.x[first]) / 10
    assert moves * 1e3 == pytest.approx(np.rint(moves * 1e3), abs=1e-6)
    assert "poll" not in run.origins


def test_the_ranking_is_of_the_variables_that_matter_in_their_order():
    weights = np.zeros(80)
    weights[[5, 60, 33]] = 9, 3, 1
    optimizer = Optimizer(np.zeros(80), -5, 5, method="stats-mads", workers=5, budget=400)
    run = drive(optimizer, lambda x: weights @ (x - 3) ** 2)
    indices = optimizer.sensitivity()
    assert list(np.argsort(-indices)[:3]) == [5, 60, 33] and not indices[weights == 0].any()
    inside = np.array([x for x, origin in zip(run.x, run.origins, strict=True) if origin == "stats"][:20])
    assert list(np.flatnonzero(np.ptp(inside, axis=0))) == [5, 33, 60]


def test_a_variable_that_matters_only_to_a_constraint_is_kept_free():
    optimizer = Optimizer(np.zeros(40), -5, 5, constraints=1, method="stats-mads", workers=3, budget=400)
    drive(optimizer, lambda x: [(x[0] - 4) ** 2, x[0] - x[30] + 0.5])
    assert optimizer.best.feasible and optimizer.best.f < 1e-3


def test_a_fixed_share_and_both_budgets_are_kept():
    problem = quadratic(0, 40, 4, True)
    options = {"fixed_share": 0.75, "full_budget": 20, "sub_budget": 15, "sub_models": False}
    run = drive(make("stats-mads", problem, 60, workers=1, **options), problem.evaluate)
    assert run.origins[1:37] == ["screen"] * 20 + ["stats"] * 15 + ["screen"]
    assert np.count_nonzero(np.ptp(run.x[21:36], axis=0)) == 10


def test_an_earlier_sample_ranks_the_variables_without_a_sweep():
    x = np.random.default_rng(0).uniform(-5, 5, (300, 30))
    optimizer = Optimizer(x[0], -5, 5, method="stats-mads")
    optimizer.add(x, x[:, 4] ** 2 + 2 * x[:, 9])
    assert optimizer.ask().origin == "stats"
    assert set(np.argsort(-optimizer.sensitivity())[:2]) == {4, 9}


def test_a_restart_does_not_sweep_again():
    problem = quadratic(0, 60, 5, False)
    first, second = (make("stats-mads", problem, 500) for _ in range(2))
    before = drive(first, problem.evaluate, evaluations=100)
    second.add(before.x, np.ravel(before.outputs), counts=True)
    second.restore(json.loads(json.dumps(first.state(), allow_nan=False)))
    assert second.ask().origin == "stats"
    assert second.sensitivity() == pytest.approx(first.sensitivity())


def test_psd_leaves_the_local_optima_of_g2():
    problem = g2(20)
    optimizer = make("psd-mads", problem, 2000, workers=11)
    origins = drive(optimizer, problem.evaluate).origins
    assert optimizer.best.f < -0.6
    assert {"group", "jump", "merge", "trade", "poll"} <= set(origins)


def test_psd_moves_the_users_groups_together():
    groups = ["a", "b", "a", None, "b", "a", None]
    optimizer = Optimizer(np.zeros(7), -5, 5, groups=groups, method="psd-mads", budget=200)
    moved = set()
    while (trial := optimizer.ask()) is not None:
        if trial.origin == "group":
            moved.add(frozenset(np.flatnonzero(trial.x)))
        optimizer.tell(trial, float(trial.x.any()))
    assert {frozenset(g) for g in ([0, 2, 5], [1, 4], [3, 6])} == {
        g for g in moved if not any(g < h for h in moved)
    }


def test_psd_with_many_workers_keeps_gains_made_at_the_same_time():
    optimizer = Optimizer(np.full(100, -3.0), -5, 5, method="psd-mads", workers=50, budget=2000)
    drive(optimizer, bowl)
    assert optimizer.best.f < 0.05 * bowl(np.full(100, -3.0))


def test_psd_by_sensitivity_spends_more_on_the_variables_that_matter():
    problem = quadratic(0, 60, 3, False, condition=3)
    results = [make("psd-mads", problem, 1000, grouping=grouping) for grouping in ("sensitivity", "random")]
    assert digits(results[0], problem) > digits(results[1], problem) + 1
    assert np.count_nonzero(results[0].sensitivity() > 0.01) <= 12


@pytest.mark.parametrize("method", ALL)
def test_converges_and_says_so(method):
    optimizer = Optimizer([3, -2], -5, 5, method=method, budget=3000, options={"min_frame_size": 1e-4})
    drive(optimizer, bowl)
    assert optimizer.stop == "converged" and optimizer.best.f < 1e-5


@pytest.mark.parametrize("method", ALL)
def test_integers_and_huge_values_do_not_stall_it(method):
    def cliffs(x):
        return 3.3e25 if x.sum() % 7 == 3 else float(np.sum((x[:4] - 6) ** 2))

    optimizer = Optimizer(np.zeros(20), -10, 10, step=1, method=method, workers=4, budget=600)
    drive(optimizer, cliffs)
    assert optimizer.best.f <= 3


def test_an_option_out_of_range_names_the_method_and_the_range():
    with pytest.raises(InputError, match=r"'stats-mads'.*fixed_share = 1.*less than 1"):
        Optimizer([0.0], method="stats-mads", options={"fixed_share": 1})
