"""The progressive barrier of Audet and Dennis (2009), with the extreme barrier for hard constraints."""

import math
from bisect import bisect_left
from enum import IntEnum

from hpcdfo.solvers.point import Point

_MOST_KEPT = 50
# The infeasible incumbent leads when it is lower by this share of what the feasible one has gained.
# NOMAD's constant is an absolute 0.1.
_LEAD = 0.1


class Success(IntEnum):
    NONE = 0
    IMPROVING = 1  # less violation than the infeasible incumbent, at a higher value
    DOMINATING = 2


class Barrier:
    """Keeps the two incumbents.

    `best` is the feasible incumbent. We depart from the paper while there is none: `best` is then the
    point of least violation, and leads, because a barrier that is lowered once in 2n evaluations would
    not reach a feasible point within the budgets that hundreds of variables allow.
    """

    def __init__(self, best: Point) -> None:
        self.best = best
        self.infeasible: Point | None = None
        self.h_max = math.inf
        self._front: list[Point] = []  # undominated, 0 < h <= h_max, by rising h and so falling f
        self._first_feasible = best.f if best.feasible else math.inf

    def centres(self) -> tuple[Point, Point | None]:
        """The primary poll centre, and the secondary one."""
        best, other = self.best, self.infeasible
        if other is not None and best.feasible and other.f < best.f - _LEAD * (self._first_feasible - best.f):
            return other, best
        return best, other

    def insert(self, point: Point) -> Success:
        """Take in a result. Taking in the same one again changes nothing."""
        if point.beats(self.best):
            previous, self.best = self.best, point
            if point.feasible and not previous.feasible:
                self._first_feasible = point.f
            self._front = [p for p in self._front if p.f < point.f]
            self._admit(previous)
            if self.infeasible is not None and self.infeasible.f >= point.f:
                self._choose()
            return Success.DOMINATING
        incumbent = self.infeasible
        if not self._admit(point) or incumbent is None:
            return Success.NONE
        if point.h <= incumbent.h and point.f <= incumbent.f:
            self.lower_to(incumbent.h)
            return Success.DOMINATING
        return Success.IMPROVING if point.h < incumbent.h else Success.NONE

    def end_iteration(self, success: Success) -> None:
        """Lower the barrier after a poll that found no dominating point."""
        if self.infeasible is None:
            self._choose()
            return
        below = [p.h for p in self._front if p.h < self.infeasible.h]
        self.lower_to(below[-1] if below and success is Success.IMPROVING else self.infeasible.h)

    def _admit(self, point: Point) -> bool:
        """Put an infeasible point on the front, if it passes both barriers and nothing dominates it."""
        if point.hard > 0 or not 0 < point.h <= self.h_max or point.f >= self.best.f:
            return False
        if any(p.h <= point.h and p.f <= point.f for p in self._front):
            return False
        front = [p for p in self._front if p.h < point.h or p.f < point.f]
        front.insert(bisect_left(front, point.h, key=lambda p: p.h), point)
        self._front = front if len(front) <= _MOST_KEPT else front[:-1:2] + front[-1:]
        return True

    def lower_to(self, h_max: float) -> None:
        self.h_max = h_max
        self._front = [p for p in self._front if p.h <= h_max]
        self._choose()

    def _choose(self) -> None:
        self.infeasible = self._front[-1] if self._front else None
