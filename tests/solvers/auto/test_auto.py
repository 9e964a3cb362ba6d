import numpy as np
import pytest

from hpcdfo import InputError, Optimizer
from tests.solvers.auto.alone import ellipsoid, rastrigin
from tests.solvers.driving import bowl, drive

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
STEPS = ["quasi-newton", "merge", "dense", "evolution", "trust-region", "nelder-mead"]


def test_every_step_takes_part():
    optimizer = Optimizer(np.full(4, 3.0), -5, 5, constraints=1, workers=4, budget=300)
    origins = set(drive(optimizer, lambda x: [rastrigin(x), x[0] - 4]).origins)
    assert origins >= {"linearized", *STEPS[1:], "poll"}


@pytest.mark.parametrize("without", [*([step] for step in STEPS), STEPS])
def test_steps_can_be_switched_off(without):
    optimizer = Optimizer(np.full(3, 3.0), -5, 5, workers=2, budget=200, options={"without": without})
    assert not set(drive(optimizer, bowl).origins) & set(without)
    assert optimizer.best.f < 0.01


def test_the_poll_cannot_be_switched_off():
    with pytest.raises(InputError, match="without"):
        Optimizer([1.0], options={"without": ["poll"]})


def test_units_do_not_change_a_single_point():
    valley, units = ellipsoid(25, 100), 2.0 ** np.arange(-12, 13)  # powers of two round alike
    plain = drive(Optimizer(np.full(25, 3.0), -5, 5, workers=8, budget=600), valley)
    scaled = Optimizer(3 * units, -5 * units, 5 * units, workers=8, budget=600)
    assert np.array_equal(plain.x, drive(scaled, lambda x: 2.0**-40 * valley(x / units)).x / units)


@pytest.mark.parametrize(("factor", "offset"), [(1, 0), (1e-9, 0), (1e9, 0), (1, 1e6), (1e-3, -50)])
def test_quality_does_not_depend_on_a_factor_or_an_offset(factor, offset):
    valley = ellipsoid(25, 100)
    optimizer = Optimizer(np.full(25, 3.0), -5, 5, budget=1300)
    drive(optimizer, lambda x: factor * valley(x) + offset)
    assert valley(optimizer.best.x) < 1e-4


def test_a_tight_budget_goes_to_dense_steps_when_few_directions_matter():
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(200, 4)))[0].T
    tight, ample = (Optimizer(np.full(200, 2.0), -5, 5, workers=4, budget=b) for b in (1000, 20_000))
    runs = [drive(optimizer, lambda x: bowl(basis @ x), evaluations=1000) for optimizer in (tight, ample)]
    assert runs[0].origins.count("dense") > 1.5 * runs[1].origins.count("dense")
    assert tight.best.f < 1e-3 * runs[0].outputs[0]


def test_becomes_feasible_under_hundreds_of_violated_constraints():
    rows = np.random.default_rng(0).normal(size=(300, 40))
    optimizer = Optimizer(np.full(40, -2.0), -5, 5, constraints=300, workers=8, budget=600)
    drive(optimizer, lambda x: np.r_[np.sum((x - 1) ** 2), rows @ x - 8])
    assert optimizer.best.feasible


@pytest.mark.parametrize("seed", range(3))
def test_crosses_to_a_better_island_of_a_hard_constraint(seed):
    def islands(x):
        far = x[0] > 3 and x[1] > 2
        return [-x[0] + 0.01 * np.sum(x[1:] ** 2), 0.0 if x[0] < -2 or far else 1.0]

    start = np.array([-4.0, 0, 0, 0])
    others = {"without": ["evolution", "quasi-newton", "trust-region", "nelder-mead"]}
    optimizer = Optimizer(start, -5, 5, constraints=1, hard=True, seed=seed, budget=1500, options=others)
    assert "crossing" in drive(optimizer, islands).origins
    assert optimizer.best.x[0] > 3


def test_reaches_an_optimum_far_away_without_bounds():
    optimizer = Optimizer(np.ones(25), workers=4, budget=1000)
    drive(optimizer, lambda x: bowl(x - 1e4))
    assert optimizer.best.f < 1e-2


@pytest.mark.parametrize(("n", "workers", "budget"), [(2000, 8, 500), (100, 1, 50), (2, 1000, 1300)])
def test_serves_extremes_of_size(n, workers, budget):
    optimizer = Optimizer(np.full(n, -3.0), -5, 5, workers=workers, budget=budget)
    run = drive(optimizer, bowl)
    assert len(run.x) == budget and min(run.out[:-workers]) == workers
    assert optimizer.best.f < 0.98 * bowl(np.full(n, -3.0))


def test_spends_the_budget_on_restarts_after_converging():
    optimizer = Optimizer([3.0, 3], -5, 5, budget=700, options={"without": ["trust-region"]})
    run = drive(optimizer, bowl)
    assert optimizer.stop == "budget" and "restart" in run.origins
