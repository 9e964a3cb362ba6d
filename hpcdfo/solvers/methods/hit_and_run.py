"""Improving hit-and-run (Zabinsky and others, 1993)."""

import numpy as np

from hpcdfo.settings import Settings
from hpcdfo.solvers.bounds import require_bounds
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.methods import Method
from hpcdfo.solvers.step import Proposal, Step


class Options(Settings):
    pass


class HitAndRun(Step):
    """From the best point: a uniform direction, and a uniform step between there and the bounds."""

    def __init__(self, context: Context, options: Options) -> None:
        require_bounds(context, "hit-and-run")
        self._context = context

    def propose(self) -> Proposal:
        space, rng, u = self._context.space, self._context.rng, self._context.best.u
        direction = rng.standard_normal(space.n)
        # From a corner nearly every direction leaves the box at once: turn those inward.
        outward = np.where(direction > 0, u >= space.upper, u <= space.lower)
        direction[outward] *= -1
        walls = np.where(direction > 0, space.upper, space.lower)
        return Proposal(u + rng.uniform(0, np.min((walls - u) / direction)) * direction, "hit-and-run")


METHOD = Method("A random direction from the best point, and a random step along it", Options, HitAndRun)
