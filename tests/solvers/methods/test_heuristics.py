import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcdfo import InputError, Optimizer
from hpcdfo.solvers.methods.genetic import decode, encode, fitness
from hpcdfo.solvers.point import Point
from tests.solvers.driving import bowl, drive

START = np.full(3, -4.0)


def make(method, options=None, **settings):
    return Optimizer(START, -5, 5, **({"method": method, "options": options, "budget": 800} | settings))


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("annealing", {}),
        ("hit-and-run", {}),
        ("pso", {}),
        ("iterative-improvement", {}),
        ("iterative-improvement", {"neighbours": "cyclic", "sample": 6}),
        ("genetic", {}),
        ("genetic", {"encoding": "binary"}),
        ("genetic", {"selection": "elitist"}),
        ("genetic", {"selection": "roulette"}),
        ("genetic", {"selection": "roulette", "fitness": "value"}),
    ],
)
def test_gains_three_digits_on_a_bowl(method, options):
    optimizer = make(method, options, workers=4, target=1e-3 * bowl(START))
    drive(optimizer, bowl)
    assert optimizer.stop == "target"


def two_wells(x):
    return min((x[0] + 4) ** 2, (x[0] - 3) ** 2 - 1)


@pytest.mark.parametrize("method", ["annealing", "iterative-improvement", "pso", "genetic", "hit-and-run"])
def test_leaves_a_local_minimum(method):
    optimizer = Optimizer([-4.0], -5, 5, method=method, budget=600, target=-0.9)
    drive(optimizer, two_wells)
    assert optimizer.stop == "target"


def test_cold_annealing_stays_in_its_well():
    optimizer = Optimizer([-4.0], -5, 5, method="annealing", budget=300, options={"temperature": 0})
    drive(optimizer, two_wells)
    assert optimizer.best.f == 0


def test_random_points_are_uniform_on_a_grid_too():
    optimizer = Optimizer([0, 0.0], 0, 2, step=[1, 0], method="random", budget=900)
    x = np.array(drive(optimizer, np.sum).x)
    assert np.abs(np.bincount(x[:, 0].astype(int)) - 300).max() < 45
    assert np.abs(np.histogram(x[:, 1], 3, (0, 2))[0] - 300).max() < 45


def test_hit_and_run_leaves_a_corner_in_many_variables():
    optimizer = Optimizer(np.zeros(50), 0, 1, method="hit-and-run", budget=20)
    assert np.min(drive(optimizer, np.sum).x[1:]) > 0


@pytest.mark.parametrize("method", ["pso", "genetic"])
def test_a_population_is_rebuilt_from_the_history(method):
    before, second = drive(make(method), bowl, evaluations=600), make(method)
    second.add(before.x, np.ravel(before.outputs), counts=True)
    second.restore({})
    assert np.median(drive(second, bowl, evaluations=20).outputs) < 0.1


@pytest.mark.parametrize("method", ["random", "hit-and-run", "pso", "genetic"])
def test_missing_bounds_are_refused_with_a_method_that_would_do(method):
    with pytest.raises(InputError, match=f"'{method}'.*variable 2 lacks.*'auto'"):
        Optimizer([0, 0], -1, [1, None], method=method)


@given(st.integers(1, 48), st.floats(0, 1))
def test_gray_codes_decode_and_neighbours_differ_in_one_bit(bits, share):
    last = 2**bits - 1
    pair = (min(int(share * last), last - 1) + np.arange(2)) / last
    codes = encode(pair, bits)
    assert np.array_equal(decode(codes), pair) and (codes[0] != codes[1]).sum() == 1


def test_fitness_is_positive_has_no_unit_and_puts_the_infeasible_last():
    def generation(unit):
        values = [(1, 0), (8, 0), (9, 0), (0, 1)]
        return [Point(START, unit * f, np.empty(0), h, 0.0) for f, h in values]

    assert fitness(generation(1), "rank").tolist() == [4, 3, 2, 1]
    assert fitness(generation(1e9), "value").tolist() == [4, 1.375, 1, 0.25]
