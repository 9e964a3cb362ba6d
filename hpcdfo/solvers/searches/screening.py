"""A sweep of moves in one variable at a time, which both searches and measures."""

from collections import deque
from functools import partial

import numpy as np

from hpcdfo.solvers.context import Context
from hpcdfo.solvers.mads.options import MadsOptions
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.searches.merging import Merger
from hpcdfo.solvers.searches.ranking import Ranking
from hpcdfo.solvers.step import Proposal, Step

# Variables with less than this share of the greatest influence are moved so many at a time.
_NEGLIGIBLE, _PACK = 1e-7, 10
_GROWTH, _SHRINKAGE = 2.0, 0.6


class Screening(Step):
    """Each variable has a signed step of its own. A success doubles it; a failure shortens and turns it."""

    def __init__(self, context: Context, options: MadsOptions, ranking: Ranking) -> None:
        self._context, self._ranking, self._least = context, ranking, options.min_frame_size
        self.steps = options.frame_size * context.rng.choice([-1.0, 1.0], context.n)
        self._merger = Merger(context, "merge")
        self._plan: deque[np.ndarray] = deque()
        self._out = 0

    def plan(self, most: int | None) -> None:
        """Begin a sweep of at most so many moves, in which every variable takes part once."""
        influence, order = self._ranking.influence, self._context.rng.permutation(self._context.n)
        idle = influence[order] < _NEGLIGIBLE * influence.max()
        moves = [*order[~idle, None], *(order[idle][k : k + _PACK] for k in range(0, idle.sum(), _PACK))]
        self._plan = deque(moves if most is None or len(moves) <= most else np.array_split(order, most))

    @property
    def finished(self) -> bool:
        return not self._plan and not self._out

    def observe(self, point: Point) -> None:
        self._merger.observe(point)

    def propose(self) -> Proposal:
        if (proposal := self._merger.propose()) is not None:
            return proposal
        best, rng = self._context.best, self._context.rng
        if self._plan and not best.failed:
            self._out += 1
            indices = self._plan.popleft()
            return Proposal(self._moved(indices, 1.0), "screen", partial(self._hear, best, indices))
        # While the start or the last moves are out, other lengths for the variables that are likely to pay.
        weights = np.sqrt(self._ranking.influence) + 0.1 / self._context.n
        indices = rng.choice(self._context.n, rng.geometric(0.6), p=weights / weights.sum())
        u = self._moved(indices, rng.standard_normal(len(indices)))
        return Proposal(u, "screen", lambda point: self._merger.offer(point, best, point))

    def _moved(self, indices: np.ndarray, factors: float | np.ndarray) -> np.ndarray:
        space, u = self._context.space, self._context.best.u.copy()
        steps = factors * self.steps[indices]
        steps = np.sign(steps) * np.maximum(np.abs(steps), space.spacing(u)[indices])
        blocked = np.where(steps > 0, u[indices] >= space.upper[indices], u[indices] <= space.lower[indices])
        u[indices] += np.where(blocked, -steps, steps)
        return u

    def _hear(self, parent: Point, indices: np.ndarray, point: Point) -> None:
        self._out -= 1
        self._ranking.note(parent, point)
        self._merger.offer(point, parent, point)
        if point.rank != parent.rank:
            sizes = np.abs(self.steps[indices]) * (_GROWTH if point.beats(parent) else _SHRINKAGE)
            onward = np.where(point.u[indices] < parent.u[indices], -1.0, 1.0)
            self.steps[indices] = np.clip(sizes, self._least, 1e6) * (
                onward if point.beats(parent) else -onward
            )
