"""What the solvers remember of the history: a window of recent points, and a digest of every point."""

import hashlib

import numpy as np

from hpcdfo.solvers.point import Point

_MOST_POINTS, _MOST_NUMBERS = 4000, 6_000_000


def digest(u: np.ndarray) -> bytes:
    return hashlib.sha1(np.ascontiguousarray(u).data, usedforsecurity=False).digest()


class Archive:
    """The latest successful evaluations as arrays, one row each, in no particular order.

    The arrays are views that later points overwrite: copy what you keep.
    """

    def __init__(self, n: int, constraints: int) -> None:
        self.capacity = int(np.clip(_MOST_NUMBERS // (n + constraints + 1), 50, _MOST_POINTS))
        self.stored = 0  # successes ever, those that have left the window included
        self._u = np.empty((self.capacity, n))
        self._c = np.empty((self.capacity, constraints))
        self._ranks = np.empty((self.capacity, 3))
        self._known: dict[bytes, tuple[float, float, float, int]] = {}

    def __len__(self) -> int:
        return min(self.stored, self.capacity)

    @property
    def u(self) -> np.ndarray:
        return self._u[: len(self)]

    @property
    def c(self) -> np.ndarray:
        return self._c[: len(self)]

    @property
    def f(self) -> np.ndarray:
        return self._ranks[: len(self), 2]

    @property
    def h(self) -> np.ndarray:
        return self._ranks[: len(self), 1]

    @property
    def distinct(self) -> int:
        """How many different points have been evaluated, failures included."""
        return len(self._known)

    def latest(self, count: int) -> np.ndarray:
        """The rows of the latest points, newest first."""
        return (self.stored - 1 - np.arange(min(count, len(self)))) % self.capacity

    def nearest(self, u: np.ndarray, count: int) -> np.ndarray:
        """The rows of the points nearest to u, nearest first."""
        offsets = self.u - u
        return np.argsort(np.einsum("ij,ij->i", offsets, offsets), kind="stable")[:count]

    def best(self, count: int) -> np.ndarray:
        """The rows of the best points by `Point.rank`, best first."""
        return np.lexsort(self._ranks[: len(self)].T[::-1])[:count]

    def point(self, row: int) -> Point:
        hard, h, f = self._ranks[row].tolist()
        return Point(self._u[row].copy(), f, self._c[row].copy(), h, hard)

    def add(self, key: bytes, point: Point) -> None:
        if point.failed:
            self._known.setdefault(key, (*point.rank, -self.capacity - 1))
            return
        self._known[key] = (*point.rank, self.stored)
        row = self.stored % self.capacity
        self._u[row], self._c[row], self._ranks[row] = point.u, point.c, point.rank
        self.stored += 1

    def recall(self, key: bytes, u: np.ndarray) -> Point | None:
        """The result at u, if it has ever been evaluated."""
        if key not in self._known:
            return None
        hard, h, f, serial = self._known[key]
        in_window = serial >= self.stored - self.capacity
        c = self._c[serial % self.capacity].copy() if in_window else np.full(self._c.shape[1], np.nan)
        return Point(u, f, c, h, hard)
