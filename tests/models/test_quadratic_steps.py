import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcdfo.models.quadratic import Quadratics
from hpcdfo.models.quadratic_steps import ball_step, box_step, constrained_step

WIDE = np.full(2, -9.0), np.full(2, 9.0)


def random_model(n, rng):
    half = rng.standard_normal((n, n))
    return Quadratics(np.zeros(1), rng.standard_normal((1, n)), (half + half.T)[None])


def linear(values, gradients):
    return Quadratics(np.array(values, float), np.array(gradients, float), np.zeros((len(values), 2, 2)))


@given(st.integers(1, 4), st.integers(0, 1000), st.sampled_from([1e-30, 1, 1e30]))
def test_no_point_of_the_ball_is_lower_than_its_step(n, seed, unit):
    rng = np.random.default_rng(seed)
    model, others = random_model(n, rng), rng.standard_normal((500, n))
    others /= np.maximum(np.linalg.norm(others, axis=1, keepdims=True), 1)
    step = ball_step(unit * model.gradient[0], unit * model.hessian[0])
    assert np.linalg.norm(step) <= 1 + 1e-12
    assert model(step)[0] <= model(others).min() + 1e-4


def test_a_saddle_is_left_and_a_flat_model_is_not():
    assert np.allclose(np.abs(ball_step(np.zeros(2), np.diag([1.0, -1]), 3)), [0, 3])
    assert not ball_step(np.zeros(2), np.zeros((2, 2))).any()


@given(st.integers(1, 5), st.integers(0, 1000))
def test_a_step_in_a_box_stays_inside_and_descends(n, seed):
    rng = np.random.default_rng(seed)
    model, (below, above) = random_model(n, rng), rng.choice([0, 0.2, 5], (2, n))
    step = box_step(model.gradient[0], model.hessian[0], -below, above)
    assert (-below <= step).all() and (step <= above).all() and np.linalg.norm(step) <= 1 + 1e-9
    assert model(step)[0] <= 0


def test_a_step_slides_along_a_bound_or_a_constraint():
    assert box_step(np.ones(2), np.zeros((2, 2)), np.array([-0.6, -9]), WIDE[1]) == pytest.approx(
        [-0.6, -0.8]
    )
    step = constrained_step(linear([0, -0.6], [[1, 1], [-1, 0]]), *WIDE)
    assert step == pytest.approx([-0.6, -0.8], abs=1e-4)


def test_from_outside_a_step_becomes_feasible_or_comes_as_near_as_it_can():
    assert constrained_step(linear([0, 0.6], [[1, 1], [-1, 0]]), *WIDE) == pytest.approx(
        [0.6, -0.8], abs=1e-4
    )
    assert constrained_step(linear([0, 5], [[1, 1], [-1, 0]]), *WIDE) == pytest.approx([1, 0], abs=1e-4)
