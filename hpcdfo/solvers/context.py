"""What all the steps of one run share."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from hpcdfo.problem.outputs import uncomputed
from hpcdfo.problem.space import Space
from hpcdfo.solvers.archive import Archive
from hpcdfo.solvers.point import Point, Violation

Surrogate = Callable[[np.ndarray], tuple[float, ArrayLike]]


class Context:
    """Steps read it, and draw from `rng`; only the Optimizer changes it, but for `sensitivity`."""

    def __init__(
        self,
        space: Space,
        hard: np.ndarray,
        budget: int,
        workers: int,
        seed: int,
        surrogate: Surrogate | None,
    ) -> None:
        self.space = space
        self.n, self.constraints = space.n, len(hard)
        self.budget, self.workers = budget, workers
        self.evaluations = 0  # finished, and counted in the budget
        self.running: dict[bytes, np.ndarray] = {}  # the points that are out, by digest
        self.rng = np.random.default_rng(seed)
        self.archive = Archive(self.n, self.constraints)
        self.violation = Violation(hard)
        # Until an evaluation succeeds, the start stands in as a failed point.
        self.best = Point.failure(np.zeros(self.n), self.constraints)
        self.sensitivity: np.ndarray | None = None  # (n,), set by a method that ranks the variables
        self.surrogate = surrogate

    @property
    def remaining(self) -> int:
        """How many more evaluations may be started."""
        return self.budget - self.evaluations - len(self.running)

    def estimate(self, u: np.ndarray) -> Point:
        """What the user's static surrogate says of u. It costs no budget."""
        assert self.surrogate is not None
        f, constraints = self.surrogate(self.space.to_user(u))
        c = np.asarray(constraints, float).reshape(-1)
        if len(c) != self.constraints or uncomputed(np.r_[f, c]).any():
            return Point.failure(u, self.constraints)
        h, hard = self.violation.measure(c)
        return Point(u, float(f), c, float(h), float(hard))

    def points(self, u: np.ndarray, f: np.ndarray, c: np.ndarray) -> list[Point]:
        """Real evaluations u (k, n), f (k,) and c (k, m) as Points."""
        failed = uncomputed(f)
        h = hard = np.zeros(len(f))
        if self.constraints:
            failed = failed | uncomputed(c).any(axis=1)
            self.violation.learn(c[~failed])
            h, hard = self.violation.measure(c)
        values = np.where(failed, math.inf, f).tolist()
        return [
            Point.failure(u[i].copy(), self.constraints)
            if value == math.inf
            else Point(u[i].copy(), value, c[i].copy(), float(h[i]), float(hard[i]))
            for i, value in enumerate(values)
        ]
