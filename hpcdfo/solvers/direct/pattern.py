"""The poll of a fixed set of directions, for coordinate, pattern and generating set search."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hpcdfo.solvers.context import Context
from hpcdfo.solvers.direct.directions import Directions
from hpcdfo.solvers.direct.opportunism import Tally
from hpcdfo.solvers.direct.options import PollOptions
from hpcdfo.solvers.direct.ordering import Ordering
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.routine import Routine, Script, evaluate, evaluate_all
from hpcdfo.solvers.step import Proposal, Step

_LARGEST_SIZE = 1e12
_DEEPEST_LOOK_AHEAD = 3
# Spare points lie on this subdivision of the mesh.
_SPARE_MESH = 1 / 64


class Pattern(Step):
    """Runs a method's script, which polls and then changes `size`.

    While the script waits, free workers get the polls that would follow a failure, which then cost
    nothing, and after those random points of the mesh.
    """

    def __init__(
        self,
        context: Context,
        options: PollOptions,
        directions: Directions,
        script: Callable[["Pattern"], Script[None]],
        contraction: float = 0.5,
    ) -> None:
        self.context, self._options, self._directions = context, options, directions
        self.size = max(options.frame_size, options.min_frame_size)
        self.centre = context.best
        self.margin = 0.0  # the least decrease of f that is a success
        self._contraction = contraction
        self._ordering = Ordering(context, options)
        self._routine = Routine(self._run(script))
        self._ahead = self._look_ahead()
        self._last_success: np.ndarray | None = None

    @property
    def finished(self) -> bool:
        return self._routine.finished

    @property
    def converged(self) -> bool:
        return self.size < self._options.min_frame_size

    def improves(self, point: Point) -> bool:
        """Whether it has less violation than the centre, or as little and a value lower by the margin."""
        return point.rank < (self.centre.hard, self.centre.h, self.centre.f - self.margin)

    def poll(self) -> Script[list[Point]]:
        """Evaluate centre + size d for the directions d, in the chosen order, until the poll may stop."""
        centre, tally = self.centre, Tally(self.context, self._options)

        def enough(point: Point) -> bool:
            tally.evaluations += 1
            if self.improves(point):
                tally.succeed(centre, point)
            return tally.enough

        self._ahead = self._look_ahead()
        moves = self._ordering.arrange(self._moves(self.size), centre)
        return (yield from evaluate_all((centre.u + move for move in moves), "poll", enough))

    def advance(self, points: list[Point], expansion: float = 1.0) -> None:
        """End an iteration: move to the best point, and grow the step if one of `points` is a success.

        A spare point may become the centre, but it saves the step from shrinking only if it is as far.
        """
        centre, best = self.centre, self.context.best
        success = any(map(self.improves, points))
        if self.improves(best):
            self.centre, self._last_success = best, best.u - centre.u
        if success:
            widest = min(np.max(self.context.space.upper - self.context.space.lower), _LARGEST_SIZE)
            self.size = self.size * expansion if self.size * expansion <= widest else self.size
        elif np.abs(self.centre.u - centre.u).max() < self.size:
            self.size *= self._contraction

    def propose(self) -> Proposal | None:
        if (proposal := self._routine.propose()) is not None or self.finished:
            return proposal
        if not self.improves(self.context.best) and (u := next(self._ahead, None)) is not None:
            return Proposal(u, "speculative")
        rng, mesh = self.context.rng, _SPARE_MESH * self.size
        reach = self.size * 2 ** rng.uniform(-3, 1 + np.log10(self.context.workers))
        move = np.maximum(reach, self.context.space.granularity / 2) * rng.standard_normal(self.context.n)
        return Proposal(self.context.best.u + mesh * np.rint(move / mesh), "speculative")

    def save(self) -> dict[str, Any]:
        return {"size": self.size}

    def load(self, saved: dict[str, Any]) -> None:
        self.size = saved["size"]

    def _run(self, script: Callable[["Pattern"], Script[None]]) -> Script[None]:
        while self.context.best.failed:
            # Meanwhile, the look-ahead begins the first poll.
            yield from evaluate(self.context.best.u, "start")
        self.centre = self.context.best
        yield from script(self)

    def _moves(self, size: float) -> Iterator[np.ndarray]:
        spacing = self.context.space.spacing(self.centre.u)
        for direction in self._directions.toward(self._last_success, self.context.rng):
            # A stepped variable goes to its next value at least.
            yield np.sign(direction) * np.maximum(size * np.abs(direction), spacing)

    def _look_ahead(self) -> Iterator[np.ndarray]:
        for depth in range(0 if self.centre.failed else 1, _DEEPEST_LOOK_AHEAD + 1):
            yield from (self.centre.u + move for move in self._moves(self.size * self._contraction**depth))
