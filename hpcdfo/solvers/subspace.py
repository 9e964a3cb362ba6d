"""Where a sub-solver moves: along chosen variables, or along chosen directions."""

from typing import Protocol

import numpy as np

from hpcdfo.problem.space import Space


class Subspace(Protocol):
    granularity: np.ndarray  # (p,): the step of each of its p coordinates, 0 for a real one
    extent: np.ndarray  # (p,): the longest move that is of any use along each

    def lift(self, move: np.ndarray) -> np.ndarray:
        """A move (p,) in the subspace as a move (n,) of all the variables."""

    def project(self, move: np.ndarray) -> np.ndarray:
        """The part (p,) of a move (n,) that lies in the subspace."""


class Axes:
    """Chosen variables, or all of them; the others stay where they are."""

    def __init__(self, space: Space, indices: np.ndarray | None = None) -> None:
        self.indices = np.arange(space.n) if indices is None else indices
        self.granularity = space.granularity[self.indices]
        self.extent = (space.upper - space.lower)[self.indices]
        self._n, self._whole = space.n, indices is None

    def lift(self, move: np.ndarray) -> np.ndarray:
        if self._whole:
            return move
        full = np.zeros(self._n)
        full[self.indices] = move
        return full

    def project(self, move: np.ndarray) -> np.ndarray:
        return move[self.indices]


class Directions:
    """The independent columns of a matrix (n, p), each scaled so that its largest entry is 1."""

    def __init__(self, directions: np.ndarray) -> None:
        self._matrix = directions / np.abs(directions).max(axis=0)
        self._inverse = np.linalg.pinv(self._matrix)
        self.granularity = np.zeros(directions.shape[1])
        self.extent = np.full(directions.shape[1], np.inf)

    def lift(self, move: np.ndarray) -> np.ndarray:
        return self._matrix @ move

    def project(self, move: np.ndarray) -> np.ndarray:
        return self._inverse @ move
