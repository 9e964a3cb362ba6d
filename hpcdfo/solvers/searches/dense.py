"""Gaussian steps in all the variables at once."""

import math
from functools import partial
from typing import Any

from hpcdfo.solvers.context import Context
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.step import Proposal, Step

_LEAST_SIZE, _LARGEST_SIZE = 1e-12, 0.2
_SUCCESS_RATE = 0.15


class DenseSteps(Step):
    """Steps from the best point, sized to keep a rate of success (Rechenberg's rule).

    When only a few directions matter, such a step moves along all of them, whatever n is.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._size = 0.1  # the standard deviation of each variable's move

    def propose(self) -> Proposal | None:
        context = self._context
        size = self._size * math.exp(0.3 * context.rng.standard_normal())
        u = context.best.u + size * context.rng.standard_normal(context.n)
        return Proposal(u, "dense", partial(self._hear, context.best, self._size))

    def _hear(self, parent: Point, size: float, point: Point) -> None:
        if parent.failed:
            return
        # A tie means a plateau, or a step too short to change a stepped variable: go further.
        success = not parent.beats(point)
        # Results come late: one made at another size may only pull the size toward its own verdict.
        verdict = size * (3.0 if success else 0.4)
        if (verdict > self._size) == success:
            change = math.exp(0.35 * (success - _SUCCESS_RATE))
            self._size = min(max(self._size * change, _LEAST_SIZE), _LARGEST_SIZE)

    def save(self) -> dict[str, Any]:
        return {"size": self._size}

    def load(self, saved: dict[str, Any]) -> None:
        self._size = saved["size"]
