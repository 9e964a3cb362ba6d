"""The quadratic-model search of MADS (Conn and Le Digabel, 2013)."""

from functools import partial

import numpy as np

from hpcdfo.solvers.local_model import LocalModel, Modeller, require_few_variables
from hpcdfo.solvers.mads.poll import Poll
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.step import Proposal, Step

_REACH = 2  # in frame sizes
_SHORT = 0.1  # in frame sizes
_TRIES = 2  # in one iteration; each miss corrects the models where they were most wrong


class QuadraticSearch(Step):
    """In each iteration of the poll, tries the least point of quadratic models around the best point."""

    def __init__(self, poll: Poll) -> None:
        require_few_variables(poll.context, "the quadratic-model search", "'mads' without it, or 'auto'")
        self._poll, self._modeller = poll, Modeller(poll.context)
        self._iteration, self._tries, self._waiting = -1, 0, False

    @property
    def finished(self) -> bool:
        return self._poll.finished

    def propose(self) -> Proposal | None:
        poll, context = self._poll, self._poll.context
        if self.finished or self._waiting or len(context.archive) <= context.n:
            return None
        if self._iteration != poll.iterations:
            self._iteration, self._tries = poll.iterations, _TRIES
        if not self._tries:
            return None
        self._tries -= 1
        model = self._modeller.fit(context.best, _REACH * poll.mesh.frame_size)
        u = model.minimum()
        self._waiting = True
        return poll.search(u, "quadratic").also(partial(self._hear, model))

    def _hear(self, model: LocalModel, point: Point) -> None:
        self._waiting = False
        self._modeller.learn(model, point)
        if (np.abs(point.u - model.centre.u) < _SHORT / _REACH * model.radii).all():
            # One short gain after another would keep the poll from ever refining the mesh.
            self._iteration, self._tries = self._poll.iterations, 0
