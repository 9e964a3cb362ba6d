import numpy as np
import pytest

from hpcdfo.problem.space import Space
from hpcdfo.problem.variables import Variables
from hpcdfo.solvers.bayes.embeddings import Hashed, Linear, nested_bins

RNG = np.random.default_rng(0)
ORDER, SIGNS = RNG.permutation(50), RNG.choice([-1.0, 1.0], 50)
START = np.r_[0, 10, RNG.integers(0, 11, 48)]
SPACE = Space(Variables.build(START, 0, 10))


def hashed(count, space=SPACE):
    return Hashed(space, np.zeros(50), nested_bins(ORDER, count), SIGNS)


def test_bins_are_even():
    assert set(np.bincount(nested_bins(ORDER, 8))) == {6, 7}


def test_the_origin_is_the_start_and_the_ends_are_the_bounds():
    embedding = hashed(3)
    assert not embedding.point(np.zeros(3)).any()
    assert embedding.point(embedding.upper) == pytest.approx(np.where(SIGNS > 0, SPACE.upper, SPACE.lower))


@pytest.mark.parametrize("step", [0, np.arange(50) % 2])
def test_a_point_stays_in_the_subspace_after_a_split(step):
    space, y = Space(Variables.build(START, 0, 10, step=step)), np.array([0.4, -0.15, 0.02])
    u = space.to_solver(space.to_user(hashed(3, space).point(y)))
    assert hashed(3, space).locate(u) == pytest.approx(y)
    assert hashed(12, space).locate(u) == pytest.approx(np.repeat(y, 4), abs=0.1 * np.any(step) + 1e-9)


def test_a_point_off_the_subspace_is_not_located():
    linear = Linear(SPACE, np.zeros(50), np.random.default_rng(1).standard_normal((50, 3)))
    for embedding in (hashed(3), linear):
        y = np.array([0.3, -0.4, 0.2])
        assert embedding.locate(embedding.point(y)) == pytest.approx(y)
        assert embedding.locate(embedding.point(y) * np.linspace(0.5, 1, 50)) is None
