import numpy as np
import pytest

from hpcdfo.solvers.mads.mesh import Mesh


def mesh(granularity, frame_size=0.1, extent=np.inf):
    return Mesh.start(np.array(granularity, float), np.full(len(granularity), extent), frame_size, 1e-10)


def test_frames_go_down_the_ladder_and_the_mesh_shrinks_faster():
    current, frames, meshes = mesh([0]), [], []
    for _ in range(5):
        frames.append(current.frame_size[0])
        meshes.append(current.mesh_size[0])
        current = current.refined()
    assert frames == pytest.approx([0.1, 0.05, 0.02, 0.01, 0.005])
    assert meshes == pytest.approx([0.1, 1e-3, 1e-3, 1e-3, 1e-5])


@pytest.mark.parametrize(("given", "rounded"), [(1.4, 1), (1.6, 2), (3.4, 2), (3.6, 5), (0.08, 0.1)])
def test_the_first_frame_is_rounded_to_the_ladder(given, rounded):
    assert mesh([0], given).frame_size[0] == pytest.approx(rounded)


def test_a_granular_frame_stops_at_one_step():
    current = mesh([0.01], 0.05)
    assert not current.finest
    for _ in range(6):
        current = current.refined()
    assert current.finest and current.frame_size[0] == current.mesh_size[0] == 0.01


def test_a_success_enlarges_only_the_variables_that_moved():
    move = np.array([0.1, 0.005])
    assert mesh([0, 0]).enlarged(move).frame_size == pytest.approx([0.2, 0.1])
    assert mesh([0, 0]).enlarged(move, anisotropic=False).frame_size == pytest.approx([0.2, 0.2])


def test_a_variable_that_lags_far_behind_grows_too():
    lagging = mesh([0, 0]).at(np.array([-3, -9]))
    assert lagging.enlarged(np.array([0.1, 0.0])).levels.tolist() == [-2, -8]


def test_a_frame_never_outgrows_the_range():
    assert mesh([0], 1.0, extent=1.0).enlarged(np.ones(1)).frame_size[0] == 1
