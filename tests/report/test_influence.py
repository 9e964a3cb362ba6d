import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hpcdfo
from hpcdfo.report.influence import typical_slopes
from hpcdfo.report.trace import read_trace
from tests.report.helpers import row, write_cache


def influence(cache):
    return read_trace(cache, ranked=True).summary.sensitivity


def test_slopes_are_recovered_through_noise_and_a_variable_that_never_moved_has_none():
    rng, slopes = np.random.default_rng(0), np.array([10, 3, 1, 0, 5])
    moves = rng.normal(size=(4000, 5)) * (rng.random((4000, 5)) < 0.5) * 10 ** rng.uniform(-6, 0, (4000, 1))
    moves[:, 4] = 0
    moves = moves[moves.any(axis=1)]
    lengths, changes = np.linalg.norm(moves, axis=1), moves @ slopes + rng.normal(0, 1e-3, len(moves))
    found = typical_slopes((moves / lengths[:, None]) ** 2, lengths, changes, np.ones(len(moves), bool))
    np.testing.assert_allclose(found / found[0], [1, 0.3, 0.1, 0, 0], rtol=0.1, atol=0.01)
    assert found[4] == 0


@pytest.mark.filterwarnings("error::RuntimeWarning")
@given(st.integers(0, 2**32), st.integers(1, 6), st.integers(0, 99), st.floats(0, 1))
def test_plateaus_and_changes_of_any_size_give_finite_slopes(seed, n, decades, flat):
    rng = np.random.default_rng(seed)
    parts = rng.dirichlet(np.full(n, 0.05), 200).astype(np.float32)
    changes = np.sort(10 ** rng.uniform(-decades, decades, 200))[::-1] * (np.arange(200) >= 200 * flat)[::-1]
    found = typical_slopes(parts, 10 ** rng.uniform(-14, 1, 200), changes, rng.random(200) < 0.9)
    assert np.isfinite(found).all()


@pytest.mark.parametrize("method", ["mads", "auto", "cma-es"])
def test_the_variables_that_matter_stand_out_whatever_their_units_and_although_all_drift(tmp_path, method):
    rng = np.random.default_rng(3)
    weights, centre, units = np.full(40, 0.01), rng.uniform(1, 4, 40), 10.0 ** rng.integers(-3, 4, 40)
    weights[[7, 21, 30]] = 1
    lower, upper = -5 * units, 5 * units
    lower[0] = upper[0] = 0
    settings = {"bounds": (lower, upper), "method": method, "budget": 600, "cache": tmp_path / "run.h5"}
    hpcdfo.minimize(lambda x: weights @ (x / units - centre) ** 2, np.zeros(40), **settings)
    found = influence(tmp_path / "run.h5")
    assert found[weights == 1].min() > 2 * found[weights < 1].max()
    assert (found.max(), found[0]) == (1, 0)


def test_where_all_matter_alike_chance_makes_no_lead(tmp_path):
    bounds = (np.full(30, -5), np.full(30, 5))
    settings = {"bounds": bounds, "method": "cma-es", "budget": 900, "cache": tmp_path / "run.h5"}
    hpcdfo.minimize(lambda x: x @ x, np.full(30, 2), **settings)
    assert np.median(influence(tmp_path / "run.h5")) > 0.3


def test_a_penalty_is_no_slope_and_a_constant_has_no_ranking(tmp_path):
    points = np.random.default_rng(0).uniform(-9, 9, (300, 3))
    rows = [row(i, x, 1e12 if x[2] > 8 else 4 * x[0] + x[1]) for i, x in enumerate(points)]
    np.testing.assert_allclose(influence(write_cache(tmp_path / "a.h5", rows)), [1, 0.25, 0], atol=0.07)
    assert influence(write_cache(tmp_path / "b.h5", [row(i, x, 7) for i, x in enumerate(points)])) is None
