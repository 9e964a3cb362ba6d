"""An evaluated point as the solvers see it, and how its constraint violation is measured."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(slots=True, eq=False)
class Point:
    """Never changed once made. A failed evaluation has f = h = hard = inf and NaN constraints."""

    u: np.ndarray  # (n,), in the coordinates of `Space`
    f: float
    c: np.ndarray  # (m,), <= 0 is feasible; NaN for a repeated point that has left the archive
    h: float  # violation of all the constraints, without units; exactly 0 if feasible
    hard: float  # the part of h that is due to hard constraints

    @classmethod
    def failure(cls, u: np.ndarray, constraints: int) -> "Point":
        return cls(u, math.inf, np.full(constraints, np.nan), math.inf, math.inf)

    @property
    def failed(self) -> bool:
        return self.f == math.inf

    @property
    def feasible(self) -> bool:
        return self.h == 0

    @property
    def rank(self) -> tuple[float, float, float]:
        """Sorts points from best to worst: hard constraints first, then the others, then the value."""
        return self.hard, self.h, self.f

    def beats(self, other: "Point") -> bool:
        return self.rank < other.rank


class Violation:
    """h = sum of max(c_j / scale_j, 0)^2.

    A constraint's scale is the largest size that it has had when it is first violated. It is fixed from
    then on, so h has no units and never changes for a point already seen.
    """

    def __init__(self, hard: np.ndarray) -> None:
        self.hard = hard
        self._largest = np.zeros(len(hard))
        self._fixed = np.zeros(len(hard), bool)

    @property
    def scale(self) -> np.ndarray:
        return np.where(self._largest > 0, self._largest, 1.0)

    def learn(self, c: np.ndarray) -> None:
        """Take note of the constraints (k, m) of real evaluations."""
        np.maximum(self._largest, np.abs(c).max(axis=0, initial=0), out=self._largest, where=~self._fixed)
        self._fixed |= (c > 0).any(axis=0)

    def measure(self, c: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """h and its hard part for constraints (..., m), real or predicted."""
        # The floor keeps a tiny violation from squaring to zero, which would mean feasible.
        squares = np.where(c > 0, np.clip(c / self.scale, 1e-100, 1e100) ** 2, 0.0)
        return squares.sum(axis=-1), squares[..., self.hard].sum(axis=-1)
