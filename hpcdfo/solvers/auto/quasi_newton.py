"""Which descent is under way: one from the best point or, when that has converged, one from elsewhere."""

import math
from collections.abc import Callable
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np

from hpcdfo.solvers.auto.descent import Descent
from hpcdfo.solvers.auto.differences import usable
from hpcdfo.solvers.auto.stencil import movable
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.routine import Routine, Script, Turn, evaluate
from hpcdfo.solvers.step import Proposal, Step

# How far the restarts are from the best point, and in how many variables, by turns.
_HOPS = ((0.3, 2), (0.1, math.inf), (0.3, 1), (0.4, math.inf))
_NEWS = 1e-7  # of all that has been gained: a smaller gain is no reason to descend again
_HOPELESS = 100  # times its last gains, by which a restart may be behind the best point


class QuasiNewton(Step):
    def __init__(self, context: Context) -> None:
        self._context = context
        self._descent: Descent | None = None
        self._restarting = False
        self._saved: dict[str, Any] = {}
        self._routine = Routine(self._run())

    @property
    def base(self) -> Point | None:
        return self._descent.base if self._descent else None

    @property
    def struggle(self) -> float:
        """From 0 to 1, at which it has converged or cannot serve."""
        if self._descent is None:
            return float(not self._can_serve())
        return 1.0 if self._restarting else self._descent.struggle

    def propose(self) -> Proposal | None:
        if self._descent is None and (self._context.best.failed or not self._can_serve()):
            return None
        return self._routine.propose()

    def save(self) -> dict[str, Any]:
        if self._descent is None:
            return self._saved
        return {} if self._restarting else self._descent.save()

    def load(self, saved: dict[str, Any]) -> None:
        self._saved = saved

    def _can_serve(self) -> bool:
        """The first differences take 2n evaluations, and are of use only if some are left for a step."""
        context = self._context
        return context.remaining >= 2.2 * context.n and bool(movable(context.space, context.best.u).any())

    def _run(self) -> Script[None]:
        context, hops, first = self._context, cycle(_HOPS), self._context.best.f
        self._descent = Descent(context, context.best, follows=True)
        if self._saved and usable(
            centre := (yield from evaluate(np.array(self._saved["centre"]), "restart"))
        ):
            self._descent = Descent(context, centre, follows=True)
            self._descent.load(self._saved)
        while True:
            yield self._descent
            bottom, self._restarting = context.best, True
            overtaken = partial(self._overtaken, bottom, _NEWS * abs(first - bottom.f))
            while not overtaken():
                size, count = next(hops)
                moved = context.rng.permutation(context.n) < count
                move = size * moved * context.rng.standard_normal(context.n)
                if usable(start := (yield from evaluate(context.best.u + move, "restart"))):
                    self._descent = Descent(context, start, follows=False)
                    yield Turn(self._descent, math.inf, partial(self._is_over, overtaken))
            self._descent, self._restarting = Descent(context, context.best, follows=True), False

    def _overtaken(self, bottom: Point, margin: float) -> bool:
        best = self._context.best
        return best.h < bottom.h or best.f < bottom.f - margin

    def _is_over(self, overtaken: Callable[[], bool]) -> bool:
        """Whether a restart has lost its purpose, or is settling far above the best point."""
        assert self._descent is not None
        gains = self._descent.gains
        behind = self._descent.centre.f - self._context.best.f
        return overtaken() or (all(gains) and _HOPELESS * sum(gains) < behind)
