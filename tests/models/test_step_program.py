import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcdfo.models.bfgs import InverseHessian
from hpcdfo.models.step_program import StepProgram


@given(st.integers(0, 10_000), st.integers(1, 12), st.integers(1, 40))
def test_the_solution_meets_the_conditions_of_optimality(seed, n, m):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(n, n))
    hessian = root @ root.T + np.eye(n)
    jacobian = rng.normal(size=(m, n)) * 10 ** rng.uniform(-3, 3, (m, 1))
    sizes = np.linalg.norm(jacobian, axis=1)
    c = -jacobian @ rng.uniform(-0.5, 0.5, n) - rng.uniform(0.01, 0.3, m) * sizes  # some move is feasible
    program = StepProgram(lambda v: v @ np.linalg.inv(hessian), jacobian, -np.ones(n), np.ones(n))
    for gradient in 5 * rng.normal(size=(2, n)):
        move, multipliers, consistent = program.solve(gradient, c)
        slack = (c + jacobian @ move) / sizes
        pull = gradient + hessian @ move + multipliers @ jacobian
        assert consistent and slack.max() < 1e-5 and multipliers.min() >= 0
        assert np.abs(slack[multipliers > 0]).max(initial=0) < 1e-5
        assert np.all(pull[move < 1 - 1e-5] > -1e-5) and np.all(pull[move > -1 + 1e-5] < 1e-5)


def test_contradictory_constraints_give_a_compromise_and_say_so():
    program = StepProgram(lambda v: v, np.array([[1.0], [-1.0]]), np.array([-9.0]), np.array([9.0]))
    solution = program.solve(np.zeros(1), np.array([1.0, 3.0]))  # d <= -1 and d >= 3
    assert not solution.consistent
    assert solution.move == pytest.approx([1], abs=1e-4)


def test_conjugate_pairs_give_the_exact_inverse_hessian():
    root = np.random.default_rng(0).normal(size=(5, 5))
    hessian = root @ root.T + np.eye(5)
    moves = np.linalg.eigh(hessian)[1].T
    inverse = InverseHessian(moves, moves @ hessian, np.arange(1.0, 6))
    assert inverse(hessian) == pytest.approx(np.eye(5), abs=1e-10)


def test_a_pair_of_negative_curvature_is_left_out():
    inverse = InverseHessian(np.array([[1.0, 0]]), np.array([[-1.0, 0]]), np.array([2.0, 3]))
    assert not inverse.informed
    assert inverse(np.ones(2)).tolist() == [2, 3]
