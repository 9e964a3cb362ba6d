"""Maps from the few coordinates y that a model sees to all the variables."""

from abc import ABC, abstractmethod

import numpy as np

from hpcdfo.problem.space import Space

_TOLERANCE = 1e-9
_HALF = 0.5  # of a variable's range


class Embedding(ABC):
    """y = 0 is the anchor. A variable that meets a bound stays there while the others go on."""

    lower: np.ndarray  # (d,), of y
    upper: np.ndarray
    granularity: np.ndarray

    def __init__(self, space: Space, anchor: np.ndarray) -> None:
        self.space, self.anchor = space, anchor

    @property
    def dimension(self) -> int:
        return len(self.lower)

    def point(self, y: np.ndarray) -> np.ndarray:
        return self.space.clip(self.anchor + self._move(y))

    def locate(self, u: np.ndarray) -> np.ndarray | None:
        """Coordinates that give u, but for the rounding of stepped variables; None if there are none."""
        y = self._coordinates(u)
        return y if (np.abs(self.point(y) - u) <= _TOLERANCE + self.space.spacing(u)).all() else None

    def box(self, centre: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The bounds of y; where one is missing, one unit from `centre`."""
        return np.maximum(self.lower, centre - 1), np.minimum(self.upper, centre + 1)

    @abstractmethod
    def _move(self, y: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _coordinates(self, u: np.ndarray) -> np.ndarray: ...


class Whole(Embedding):
    """Every variable is a coordinate."""

    def __init__(self, space: Space) -> None:
        super().__init__(space, np.zeros(space.n))
        self.lower, self.upper, self.granularity = space.lower, space.upper, space.granularity

    def locate(self, u: np.ndarray) -> np.ndarray:
        return self._coordinates(u)

    def _move(self, y: np.ndarray) -> np.ndarray:
        return y

    def _coordinates(self, u: np.ndarray) -> np.ndarray:
        return u


class Hashed(Embedding):
    """Each variable follows the coordinate of its bin, with a sign (HeSBO and BAxUS). No bin is empty.

    The papers tie variables about the middle of the box. Here -1/2, 0 and 1/2 are one bound, the anchor and
    the other bound: equal moves cut off at the bounds would leave plateaus on which the search is caught.
    """

    def __init__(self, space: Space, anchor: np.ndarray, bins: np.ndarray, signs: np.ndarray) -> None:
        super().__init__(space, anchor)
        self.bins, self._signs = bins, signs
        self._below, self._above = np.minimum(anchor - space.lower, 1), np.minimum(space.upper - anchor, 1)
        self.granularity = np.zeros(bins.max() + 1)
        self.upper = np.where(np.bincount(bins, ~space.bounded) > 0, np.inf, _HALF)
        self.lower = -self.upper

    def _move(self, y: np.ndarray) -> np.ndarray:
        shares = self._signs * y[self.bins] / _HALF
        return shares * np.where(shares > 0, self._above, self._below)

    def _coordinates(self, u: np.ndarray) -> np.ndarray:
        # Bounds only shorten a move, so the longest in each bin tells the coordinate, once what rounding
        # may have added is taken off.
        moves, (least, most) = u - self.anchor, np.zeros((2, self.dimension))
        moves = np.sign(moves) * np.maximum(np.abs(moves) - 0.49 * self.space.spacing(u), 0)
        shares = self._signs * moves / np.maximum(np.where(moves > 0, self._above, self._below), _TOLERANCE)
        np.minimum.at(least, self.bins, shares)
        np.maximum.at(most, self.bins, shares)
        return _HALF * np.where(most > -least, most, least)


class Linear(Embedding):
    """Moves along the columns of a matrix (n, d): Gaussian as in REMBO, or principal components."""

    def __init__(self, space: Space, anchor: np.ndarray, directions: np.ndarray) -> None:
        super().__init__(space, anchor)
        # A move of 1 in every coordinate moves the typical variable by half its range.
        self._matrix = _HALF * directions * np.sqrt(space.n / np.sum(directions**2))
        self.granularity = np.zeros(directions.shape[1])
        self.lower, self.upper = self.granularity - np.inf, self.granularity + np.inf

    def _move(self, y: np.ndarray) -> np.ndarray:
        return self._matrix @ y

    def _coordinates(self, u: np.ndarray) -> np.ndarray:
        inside = (u > self.space.lower) & (u < self.space.upper) & ~self.space.stepped
        rows = inside if inside.sum() >= self.dimension else slice(None)
        return np.linalg.lstsq(self._matrix[rows], (u - self.anchor)[rows], rcond=None)[0]


def nested_bins(order: np.ndarray, count: int) -> np.ndarray:
    """`count` bins of nearly equal size for variables in a given order. A multiple of it splits each bin."""
    return order * count // len(order)
