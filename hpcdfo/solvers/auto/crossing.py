"""A way across the regions that hard constraints forbid, which the barrier never enters."""

import math

from hpcdfo.solvers.context import Context
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.step import Proposal, Step

_MOST_KEPT = 6
_WORTH = 0.02  # of all that has been gained: by so much must a forbidden point be better
_LEAST_SIZE, _LARGEST_SIZE = 0.05, 0.3


class Crossing(Step):
    """Moves a few variables of forbidden points that are far better than the best feasible one.

    A hard constraint is often a yes or no, which has no slope to follow, and the feasible set falls into
    islands. The objective beyond it still shows where a better island would be.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._first = math.nan  # the first feasible value
        self._kept: list[Point] = []

    def observe(self, point: Point) -> None:
        best = self._context.best
        if not best.feasible:
            return
        if math.isnan(self._first):
            self._first = best.f
        wanted = best.f - _WORTH * (self._first - best.f)
        kept = [p for p in (*self._kept, point) if p.hard > 0 and p.f < wanted]
        self._kept = sorted(kept, key=lambda p: (p.f - best.f) / p.h)[:_MOST_KEPT]

    def propose(self) -> Proposal | None:
        if not self._kept:
            return None
        rng, n = self._context.rng, self._context.n
        moved = rng.permutation(n) < rng.geometric(0.4)
        size = math.exp(rng.uniform(math.log(_LEAST_SIZE), math.log(_LARGEST_SIZE)))
        parent = self._kept[rng.integers(len(self._kept))]
        return Proposal(parent.u + size * moved * rng.standard_normal(n), "crossing")
