"""Derivatives from points along the axes."""

import math
from collections.abc import Iterable, Iterator
from itertools import combinations

import numpy as np

from hpcdfo.problem.space import Space
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.routine import Script, evaluate_all


def merit(point: Point, centre: Point) -> float:
    """What a descent from `centre` lowers: the violation while there is one, and then f."""
    return point.f if centre.feasible else math.sqrt(point.h)


def axis_points(space: Space, centre: np.ndarray, size: float) -> Iterator[np.ndarray]:
    """A step each way along each axis."""
    for i, step in enumerate(np.maximum(size, space.spacing(centre))):
        for move in (step, -step):
            u = centre.copy()
            u[i] += move
            yield u


class Stencil:
    """The quadratic of least curvature through a centre and points that each differ from it in one variable.

    Its gradient is a central difference where both sides are known, one-sided where one is, and else zero.
    """

    def __init__(self, centre: Point, points: Iterable[Point]) -> None:
        n = len(centre.u)
        self.centre = centre
        self._steps, slopes = np.zeros((2, n)), np.zeros((2, n))  # ahead, and back
        for point in points:
            i = int(np.argmax(np.abs(point.u - centre.u)))
            if (step := point.u[i] - centre.u[i]) and not point.failed:
                self._steps[int(step < 0), i] = step
                slopes[int(step < 0), i] = (merit(point, centre) - merit(centre, centre)) / step
        both = self._steps.all(axis=0)
        self.curvatures = np.zeros(n)
        self.curvatures[both] = 2 * (slopes[0] - slopes[1])[both] / (self._steps[0] - self._steps[1])[both]
        self.gradient = np.where(both, slopes[0] - 0.5 * self.curvatures * self._steps[0], slopes.sum(axis=0))

    def free_gradient(self, space: Space) -> np.ndarray:
        """The gradient, without the parts that push against a bound."""
        u, g = self.centre.u, self.gradient
        return np.where(((u <= space.lower) & (g > 0)) | ((u >= space.upper) & (g < 0)), 0, g)

    def hessian(self, origin: str) -> Script[np.ndarray]:
        """Complete the quadratic, with one more point for each pair of variables."""
        centre, n = self.centre, len(self.gradient)
        steps = np.where(self._steps[0] != 0, self._steps[0], self._steps[1])
        pairs = [list(pair) for pair in combinations(np.flatnonzero(steps), 2)]
        corners = (centre.u + np.bincount(pair, steps[pair], n) for pair in pairs)
        alone = merit(centre, centre) / 2 + steps * (self.gradient + 0.5 * self.curvatures * steps)
        hessian = np.diag(self.curvatures)
        for (i, j), point in zip(pairs, (yield from evaluate_all(corners, origin)), strict=True):
            if not point.failed:
                hessian[i, j] = hessian[j, i] = (
                    (merit(point, centre) - alone[i] - alone[j]) / steps[i] / steps[j]
                )
        return hessian
