import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls

from hpcdfo.solvers.mads.directions import orthogonal_moves
from hpcdfo.solvers.mads.mesh import Mesh


def mesh(n, notches):
    first = Mesh.start(np.zeros(n), np.ones(n), 0.1, 1e-10)
    return first.at(first.levels - notches)


@given(st.integers(1, 8), st.integers(6, 15), st.booleans(), st.integers(0, 1000))
def test_moves_lie_on_the_mesh_reach_the_frame_and_span_positively(n, notches, minimal, seed):
    fine, rng = mesh(n, notches), np.random.default_rng(seed)
    moves = np.array(list(orthogonal_moves(fine, rng, None, minimal)))
    assert len(moves) == (n + 1 if minimal else 2 * n)
    assert np.allclose(moves / fine.mesh_size, np.rint(moves / fine.mesh_size))
    assert np.allclose(np.abs(moves / fine.frame_size).max(axis=1), 1)
    assert nnls((moves / fine.frame_size).T, rng.standard_normal(n))[1] < 1e-8


def test_moves_are_orthogonal_on_a_fine_mesh():
    moves = np.array(list(orthogonal_moves(mesh(6, 15), np.random.default_rng(0), None)))[:6]
    units = moves / np.linalg.norm(moves, axis=1, keepdims=True)
    assert np.allclose(units @ units.T, np.eye(6), atol=1e-4)


def test_moves_come_in_the_order_of_their_angle_to_the_last_success():
    success = np.arange(1.0, 7.0)
    moves = np.array(list(orthogonal_moves(mesh(6, 15), np.random.default_rng(0), success)))
    assert np.all(np.diff(moves @ success / np.linalg.norm(moves, axis=1)) < 0)
