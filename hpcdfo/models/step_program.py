"""The quadratic program whose solution is a step under linearized constraints and bounds."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_SOFTNESS = 1e-9  # lets constraints that contradict or repeat each other give way
_ROUNDS, _PIVOTS = 25, 25


class Solution(NamedTuple):
    move: np.ndarray  # (n,), inside the bounds
    multipliers: np.ndarray  # (m,)
    consistent: bool  # whether the move meets all the linearized constraints


class StepProgram:
    """Minimizes g.d + d.B.d / 2 subject to c + A d <= 0 and lower <= d <= upper, given B's inverse.

    It solves the dual on the constraints that have been violated so far, so that its cost depends on how
    many are active, not on how many there are. Each solution starts from the one before.
    """

    def __init__(
        self,
        inverse_hessian: Callable[[np.ndarray], np.ndarray],
        jacobian: np.ndarray,
        lower: np.ndarray,
        upper: np.ndarray,
    ) -> None:
        self._inverse, self._jacobian, self._lower, self._upper = inverse_hessian, jacobian, lower, upper
        self._norms = np.r_[np.linalg.norm(jacobian, axis=1), np.ones(2 * len(lower))]
        # The working set, numbered as the constraints, then the upper bounds, then the lower ones.
        self._rows = np.zeros(0, int)
        self._lengths = np.zeros(0)  # of its normals, in the metric of the inverse Hessian
        self._pushes = np.zeros((0, len(lower)))  # the inverse Hessian times its unit normals
        self._gram = np.zeros((0, 0))
        self._dual = np.zeros(0)

    def solve(self, gradient: np.ndarray, c: np.ndarray) -> Solution:
        free = -self._inverse(gradient)
        at_free = self._excess(free, c)
        for _ in range(_ROUNDS):
            self._dual = _nonnegative_minimum(self._gram, at_free[self._rows] / self._lengths, self._dual > 0)
            move = free - self._dual @ self._pushes
            excess = self._excess(move, c)
            distance = np.divide(excess, self._norms, out=np.zeros_like(excess), where=self._norms > 0)
            worst, size = distance.max(), np.linalg.norm(move)
            distance[self._rows] = 0
            violated = np.flatnonzero(distance > 1e-9 * size)
            if not violated.size:
                break
            self._admit(violated[np.argsort(-distance[violated])[: max(20, len(free) // 2)]])
        multipliers = np.zeros(len(excess))
        multipliers[self._rows] = self._dual / self._lengths
        consistent = worst <= 1e-3 * size + 1e-6 * np.linalg.norm(free)
        return Solution(np.clip(move, self._lower, self._upper), multipliers[: len(c)], bool(consistent))

    def _excess(self, move: np.ndarray, c: np.ndarray) -> np.ndarray:
        return np.concatenate([c + self._jacobian @ move, move - self._upper, self._lower - move])

    def _admit(self, rows: np.ndarray) -> None:
        m, n = self._jacobian.shape
        normals, is_bound = np.zeros((len(rows), n)), rows >= m
        normals[~is_bound] = self._jacobian[rows[~is_bound]]
        bounds = rows[is_bound] - m
        normals[is_bound, bounds % n] = np.where(bounds < n, 1, -1)
        pushes = self._inverse(normals)
        lengths = np.sqrt(np.maximum(np.einsum("ij,ij->i", normals, pushes), 1e-300))
        self._pushes = np.vstack([self._pushes, pushes / lengths[:, None]])
        across = self._pushes @ (normals / lengths[:, None]).T
        old = len(self._rows)
        self._gram = np.block([[self._gram, across[:old]], [across.T]])
        self._gram[old:, old:] += _SOFTNESS * np.eye(len(rows))
        self._rows, self._lengths = np.r_[self._rows, rows], np.r_[self._lengths, lengths]
        self._dual = np.r_[self._dual, np.full(len(rows), 1e-300)]


def _nonnegative_minimum(gram: np.ndarray, target: np.ndarray, active: np.ndarray) -> np.ndarray:
    """The x >= 0 that minimizes x.gram.x / 2 - target.x, from a guess at where it is positive.

    Block principal pivoting (Júdice and Pires, 1994) is quick from a good guess, but may cycle.
    """
    fewest, chances = len(target) + 1, 3
    tolerance = 1e-11 * np.abs(target).max(initial=0)
    for _ in range(_PIVOTS):
        x = np.zeros(len(target))
        x[active] = np.linalg.solve(gram[np.ix_(active, active)], target[active])
        wrong = np.where(active, x < 0, gram @ x - target < -tolerance)
        if not (count := int(wrong.sum())):
            return x
        fewest, chances = (count, 3) if count < fewest else (fewest, chances - 1)
        if chances < 0:
            break
        active = active ^ wrong
    from scipy.linalg import solve_triangular
    from scipy.optimize import nnls

    factor = np.linalg.cholesky(gram)
    return nnls(factor.T, solve_triangular(factor, target, lower=True), maxiter=50 * len(target))[0]
