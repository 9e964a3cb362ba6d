import json
import zlib

import numpy as np
import pytest

from hpcdfo.solvers.auto.differences import Differences, measure_noise
from hpcdfo.solvers.auto.quasi_newton import QuasiNewton
from hpcdfo.solvers.routine import Routine
from tests.solvers.auto.alone import alone, best_of, ellipsoid
from tests.solvers.driving import bowl, drive

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
START = np.full(12, 3.0)


def wobble(x):
    return zlib.crc32(x.tobytes()) / 2**31 - 1


def run_script(script, function, x0, workers=1):
    """What a script returns, given the context once the start has been evaluated."""
    returned = []

    def keep(context):
        returned.append((yield from script(context)))

    optimizer, _ = alone(lambda context: Routine(keep(context)), x0)
    drive(optimizer, function, evaluations=1)
    optimizer.workers = workers
    drive(optimizer, function)
    return returned[0]


def slopes_by(points, width):
    def script(context):
        yield (differences := Differences(context, context.best, np.full(context.n, width), points, "test"))
        return differences.slopes()

    return script


@pytest.mark.parametrize("workers", [1, 8])
def test_wide_differences_are_exact_for_a_quadratic_also_on_a_bound(workers):
    x0 = np.array([5.0, -5, 0.3])
    slopes = run_script(slopes_by(2, 0.05), lambda x: x @ x, x0, workers)
    assert slopes.jacobian[0] == pytest.approx(20 * x0)  # a range is 10
    assert slopes.curvature[0] == pytest.approx(200)


def test_a_failed_difference_is_taken_on_the_other_side():
    slopes = run_script(slopes_by(1, 1e-7), lambda x: np.nan if x[0] > 1 else x @ x, np.ones(2))
    assert slopes.jacobian[0] == pytest.approx(20, rel=1e-4)


@pytest.mark.parametrize(
    ("function", "least", "most"),
    [
        (bowl, 0, 1e-12),
        (lambda x: bowl(x) + 1e-3 * wobble(x), 3e-5, 3e-3),
        (lambda x: float(f"{bowl(x):.6g}"), 1e-6, 1e-4),
    ],
)
def test_measures_the_noise(function, least, most):
    def script(context):
        return measure_noise(context, context.best, np.ones(context.n, bool), 1e-7, "test")

    (noise,), _ = run_script(script, function, START)
    assert least <= noise <= most


@pytest.mark.parametrize("workers", [1, 16])
@pytest.mark.parametrize(
    ("spoil", "reached"),
    [
        (lambda f, x: f, 1e-6),
        (lambda f, x: f * (1 + 1e-3 * wobble(x)), 1e-3),
        (lambda f, x: float(f"{100 + f:.6g}") - 100, 0.02),
        (lambda f, x: np.floor(f), 2),
    ],
    ids=["exact", "noisy", "printed", "plateaus"],
)
def test_descends_a_narrow_valley(workers, spoil, reached):
    valley = ellipsoid(12, 1e3)
    best = best_of(QuasiNewton, lambda x: spoil(valley(x), x), START, workers=workers, budget=1300)
    assert best.f <= reached


def test_follows_a_kink():
    best = best_of(QuasiNewton, lambda x: bowl(x) + 10 * abs(x.sum() - 15.6), START, budget=1000)
    assert best.f < 1e-3


def test_learns_the_scales_of_the_variables():
    best = best_of(QuasiNewton, lambda x: np.logspace(0, 8, 12) @ (x - 1) ** 2, START, budget=150)
    assert best.f < 1e-4


@pytest.mark.parametrize("workers", [1, 16])
@pytest.mark.parametrize("start", [0.1, 4.0], ids=["feasible", "infeasible"])
def test_ends_feasible_at_the_optimum_of_hundreds_of_curved_constraints(workers, start):
    # 200 balls of radius 5 that all touch the point of ones; the objective falls along their mean normal.
    normals = 1 + 0.5 * np.random.default_rng(0).normal(size=(200, 12))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    centres, direction = 1 - 5 * normals, normals.mean(axis=0)

    def problem(x):
        return np.r_[-direction @ (x - 1), np.sum((x - centres) ** 2, axis=1) - 25]

    best = best_of(QuasiNewton, problem, np.full(12, start), constraints=200, workers=workers, budget=600)
    assert best.feasible and 0 <= best.f < 1e-4


def test_restarts_find_a_deeper_well():
    def wells(x):
        return min(np.sum((x - 1) ** 2), np.sum((x + 2) ** 2) - 1)

    assert best_of(QuasiNewton, wells, np.full(2, 1.5), budget=1500).f == pytest.approx(-1)


def test_runs_shorter_than_one_gradient_still_add_up():
    x, f, state = [], [], {}
    for _ in range(12):
        optimizer, _ = alone(QuasiNewton, np.full(40, 3.0))
        if x:
            optimizer.add(x, f, counts=True)
            optimizer.restore(state)
        run = drive(optimizer, bowl, evaluations=25)
        x, f = x + run.x, f + [y[0] for y in run.outputs]
        state = json.loads(json.dumps(optimizer.state(), allow_nan=False))
    assert min(f) < 1e-6
