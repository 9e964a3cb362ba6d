"""Slopes, curvatures and noise of all the outputs, from evaluations around one point."""

from collections import deque
from dataclasses import dataclass
from functools import partial

import numpy as np

from hpcdfo.solvers.context import Context
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.routine import Script, evaluate_all
from hpcdfo.solvers.step import Proposal, Step

_PROBES = np.array([-1.0, -0.41, 0.57, 1.13])  # uneven, so that rounding errors do not line up
_FIT = np.vander(np.r_[0, _PROBES], 3)
_RESIDUAL = np.eye(5) - _FIT @ np.linalg.pinv(_FIT)
_HEDGE = 0.5  # of the workers: with fewer differences out, slow ones are asked for again


def outputs(point: Point) -> np.ndarray:
    return np.concatenate(([point.f], point.c))


def usable(point: Point) -> bool:
    """Whether all its outputs are known: an old point that is proposed again has lost its constraints."""
    return not point.failed and not (point.c.size and np.isnan(point.c[0]))


@dataclass(frozen=True, eq=False)
class Slopes:
    centre: Point
    jacobian: np.ndarray  # (1 + m, n): the objective's gradient, then the constraints'; 0 where not known
    curvature: np.ndarray | None  # (1 + m, n): second derivatives along the variables, if measured
    known: np.ndarray  # (n,)


class Differences(Step):
    """Moves each variable that has a width above 0: once, or twice for second-order differences.

    It does not wait for a slow or failed evaluation: once few are out, it asks for another point for each
    variable that is still short of one, and takes whichever comes first. `centre` may be a bare position,
    which is then evaluated too.
    """

    def __init__(
        self, context: Context, centre: Point | np.ndarray, widths: np.ndarray, points: int, origin: str
    ) -> None:
        self._context, self._points, self._origin = context, points, origin
        self.centre = centre if isinstance(centre, Point) else None
        self._u = centre.u if isinstance(centre, Point) else centre
        self._centre_asked = self.centre is not None
        above, below = context.space.upper - self._u, self._u - context.space.lower
        upward = above >= np.minimum(widths, below)
        ahead, behind = np.where(upward, above, below), np.where(upward, below, above)
        first = np.where(upward, 1, -1) * np.minimum(widths, ahead)
        # Against a bound, the second point lies on the same side as the first.
        second = first * np.where(behind >= 0.5 * widths, -1, np.where(ahead >= 2 * widths, 2, 0.5))
        self._offsets = np.array([first, second])
        variables = np.flatnonzero(widths > 0).tolist()
        self._needed = deque((i, side) for side in range(points) for i in variables)
        self._spare = variables
        self._heard: dict[int, list[tuple[int, float, np.ndarray]]] = {i: [] for i in variables}
        self._short = set(variables)
        self._out = 0

    @property
    def finished(self) -> bool:
        return self.centre is not None and not (self._short and (self._out or self._needed or self._spare))

    def propose(self) -> Proposal | None:
        if not self._centre_asked:
            self._centre_asked = True
            return Proposal(self._u, self._origin, partial(setattr, self, "centre"))
        if self._needed:
            return self._proposal(*self._needed.popleft(), 1.0)
        while self._spare and self._out <= _HEDGE * self._context.workers:
            if (i := self._spare.pop()) in self._short:
                heard = self._heard[i]
                if self._points == 1:
                    return self._proposal(i, 1, 1.0)
                return self._proposal(i, 1 - heard[0][0] if heard else 0, 0.8)
        return None

    def slopes(self) -> Slopes:
        centre = self.centre
        assert centre is not None
        at_centre = outputs(centre)
        jacobian = np.zeros((len(at_centre), self._context.n))
        curvature, known = np.zeros_like(jacobian), np.zeros(self._context.n, bool)
        for i, heard in self._heard.items():
            moved = [(at - centre.u[i], values - at_centre) for _, at, values in heard if at != centre.u[i]]
            if not moved:
                continue
            a, change = moved[0]
            known[i], jacobian[:, i] = True, change / a
            if self._points == 2 and len(moved) > 1:
                b, change = moved[1]
                curvature[:, i] = 2 * (change / b - jacobian[:, i]) / (b - a)
                jacobian[:, i] -= curvature[:, i] * a / 2
        return Slopes(centre, jacobian, curvature if self._points == 2 else None, known)

    def _proposal(self, i: int, side: int, share: float) -> Proposal:
        u = self._u.copy()
        u[i] += share * self._offsets[side, i]
        self._out += 1
        return Proposal(u, self._origin, partial(self._hear, i, side))

    def _hear(self, i: int, side: int, point: Point) -> None:
        self._out -= 1
        heard = self._heard[i]
        if usable(point) and all(point.u[i] != at for _, at, _ in heard):
            heard.append((side, float(point.u[i]), outputs(point)))
            if len(heard) >= self._points:
                self._short.discard(i)


def measure_noise(
    context: Context, centre: Point, movable: np.ndarray, reach: float, origin: str
) -> Script[tuple[np.ndarray, float]]:
    """The standard deviation (1 + m,) of each output's noise, and the reach at which it was seen.

    It is what a parabola leaves unexplained of five values on a line (after Moré and Wild, 2011). While the
    objective has equal values there, as it has when printed to a few digits, the line is made longer.
    """
    space = context.space
    noise = np.zeros(1 + context.constraints)
    while True:
        inside = (centre.u - space.lower > 2 * reach) & (space.upper - centre.u > 2 * reach)
        direction = context.rng.uniform(0.5, 1, context.n) * context.rng.choice([-1, 1], context.n)
        direction *= reach * (movable & inside & ~space.stepped)
        if not direction.any():
            return noise, reach
        points = yield from evaluate_all(centre.u + _PROBES[:, None] * direction, origin)
        if all(map(usable, points)):
            values = np.array([outputs(point) for point in (centre, *points)]) - outputs(centre)
            noise = np.linalg.norm(_RESIDUAL @ values, axis=0) / np.sqrt(2)
            distinct = 1 + np.count_nonzero(np.diff(np.sort(values, axis=0), axis=0), axis=0)
            if distinct[0] >= 4 and not ((distinct > 1) & (distinct < 4)).any():
                return noise, reach
        if reach > 1e-3:
            return noise, reach
        reach *= 20
