"""The asynchronous MADS iteration, in the whole space or in a subspace."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hpcdfo.solvers.context import Context
from hpcdfo.solvers.direct.opportunism import Tally
from hpcdfo.solvers.direct.ordering import Ordering
from hpcdfo.solvers.mads.barrier import Barrier, Success
from hpcdfo.solvers.mads.directions import orthogonal_moves
from hpcdfo.solvers.mads.mesh import Mesh
from hpcdfo.solvers.mads.options import MadsOptions
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.step import Proposal, Step
from hpcdfo.solvers.subspace import Axes, Subspace

# After a move from a to b, the speculative search tries a + 4 (b - a), as NOMAD does.
_SPECULATION = 3.0
_DEEPEST_LOOK_AHEAD = 6
# Search points lie on this subdivision of the finest mesh so far: the first mesh is as coarse as the frame.
_SEARCH_MESH = 1e-5


@dataclass(eq=False)
class _Round:
    """One poll at one frame size."""

    mesh: Mesh
    moves: Iterator[tuple[Point, np.ndarray]]  # (centre, move in the subspace)
    tally: Tally
    out: int = 0
    exhausted: bool = False
    success: Success = Success.NONE


class Poll(Step):
    """Polls around the incumbents until the frame is at its least size.

    By default a dominating point starts a new poll at once. While the last points of a poll are
    out, `eager` gives free workers the polls that would follow its failure, and extra directions.
    A result from an older incumbent may become the best point, but never shrinks the frame.

    A sub-solver is this class with a `subspace`. It starts at `centre`, by default the best point,
    and moves to others' points only if they are passed to `observe`.
    """

    def __init__(
        self,
        context: Context,
        options: MadsOptions,
        *,
        subspace: Subspace | None = None,
        frame_size: float | np.ndarray | None = None,
        centre: Point | None = None,
        origin: str = "poll",
        eager: bool = True,
    ) -> None:
        self.context, self.options, self.origin, self.eager = context, options, origin, eager
        self.subspace = subspace or Axes(context.space)
        self.mesh = Mesh.start(
            self.subspace.granularity,
            self.subspace.extent,
            options.frame_size if frame_size is None else frame_size,
            options.min_frame_size,
        )
        self.finest_mesh_size = self.mesh.mesh_size  # so far, for searches that round their points
        self.barrier = Barrier(centre or context.best)
        self.successes = self.failures = 0  # iterations that ended each way
        self._rounds: list[_Round] = []  # the current poll, then those that look ahead
        # Speculative moves, each from a given point or from whichever is best by then.
        self._guesses: deque[tuple[Point | None, np.ndarray]] = deque(maxlen=256)
        self._last_success: np.ndarray | None = None
        self._ordering = Ordering(context, options)
        self._converged = False

    @property
    def finished(self) -> bool:
        return self._converged

    @property
    def iterations(self) -> int:
        return self.successes + self.failures

    def propose(self) -> Proposal | None:
        if self._guesses:
            origin = "speculative" if self.origin == "poll" else self.origin
            centre, move = self._guesses.pop()
            return self._proposal(centre or self.barrier.best, move, None, origin)
        while not self._converged:
            if not self._rounds:
                self._rounds.append(self._round(self.mesh))
            current = self._rounds[0]
            if (proposal := self._from_round(current)) is not None:
                return proposal
            if current.out:
                return self._spare() if self.eager else None
            self._end_iteration()
        return None

    def observe(self, point: Point) -> None:
        best = self.barrier.best
        if self.barrier.insert(point) is Success.DOMINATING:
            self._succeed(best, point)

    def search(self, u: np.ndarray, origin: str) -> Proposal:
        """A search step's point, moved onto the mesh. Its success enlarges the frame. Not in a subspace."""
        centre, size = self.barrier.best, _SEARCH_MESH * self.finest_mesh_size
        on_mesh = centre.u + size * np.rint((u - centre.u) / size)
        return Proposal(on_mesh, origin, partial(self._hear_search, centre))

    def save(self) -> dict[str, Any]:
        h_max = self.barrier.h_max
        return {"levels": self.mesh.levels.tolist(), "h_max": h_max if math.isfinite(h_max) else None}

    def load(self, saved: dict[str, Any]) -> None:
        self._set_mesh(self.mesh.at(np.array(saved["levels"])))
        if saved["h_max"] is not None:
            self.barrier.lower_to(saved["h_max"])

    def _round(self, mesh: Mesh) -> _Round:
        return _Round(mesh, self._moves(mesh), Tally(self.context, self.options))

    def _moves(self, mesh: Mesh) -> Iterator[tuple[Point, np.ndarray]]:
        """A whole poll of the primary centre and, somewhere in it, two directions around the other."""
        rng, (primary, secondary) = self.context.rng, self.barrier.centres()
        if secondary is self.barrier.best and self.iterations % 2:
            # A far infeasible incumbent can gain for ever: it leads only every other iteration.
            primary, secondary = secondary, primary
        place = rng.integers(len(mesh.levels)) if secondary is not None else -1
        minimal = self.options.directions == "n+1"
        moves = orthogonal_moves(mesh, rng, self._last_success, minimal)
        moves = self._ordering.arrange(moves, primary, self.subspace.lift, self.barrier.infeasible)
        for index, move in enumerate(moves):
            if index == place and secondary is not None:
                other = next(orthogonal_moves(mesh, rng, None))
                yield from ((secondary, other), (secondary, -other))
            yield primary, move

    def _from_round(self, poll: _Round) -> Proposal | None:
        if (item := next(poll.moves, None)) is None:
            poll.exhausted = True
            return None
        poll.out += 1
        return self._proposal(item[0], self.subspace.lift(item[1]), poll, self.origin)

    def _spare(self) -> Proposal:
        """The next most useful point, while the current poll waits for its last results."""
        rng, rounds = self.context.rng, self._rounds
        # The deeper a look ahead, the less likely it is to be needed.
        if rounds[0].success is not Success.DOMINATING and (len(rounds) <= 2 or rng.random() < 0.5):
            if rounds[-1].exhausted and len(rounds) <= _DEEPEST_LOOK_AHEAD and not rounds[-1].mesh.finest:
                rounds.append(self._round(rounds[-1].mesh.refined()))
            if (proposal := self._from_round(rounds[-1])) is not None:
                return proposal
        # A random point of a finer mesh, in a frame that is the wider the more workers there are to fill.
        widest = 1 + math.log10(self.context.workers)
        reach = self.mesh.frame_size * 2 ** rng.uniform(-3, widest)
        size = self.mesh.at(self.mesh.levels - 3).mesh_size
        move = size * np.rint(reach * rng.standard_normal(len(size)) / size)
        return self._proposal(self.barrier.centres()[0], self.subspace.lift(move), None, self.origin)

    def _proposal(self, centre: Point, move: np.ndarray, poll: _Round | None, origin: str) -> Proposal:
        spacing = self.context.space.spacing(centre.u)
        if spacing is not self.context.space.granularity:
            # On a log scale the grid widens toward small values: reach the next value at least.
            move = np.sign(move) * np.maximum(np.abs(move), spacing)
        return Proposal(centre.u + move, origin, partial(self._hear, centre, poll))

    def _hear(self, centre: Point, poll: _Round | None, point: Point) -> None:
        best = self.barrier.best
        success = self._take(centre, poll, point)
        if centre.failed or not self.options.speculative:
            return
        move = point.u - centre.u
        if best.beats(centre) and point.beats(centre) and centre.feasible == best.feasible:
            # Two good moves from one centre: try the one that lost on top of the one that won.
            self._guesses.append((None, best.u - centre.u if self.barrier.best is point else move))
        elif success is Success.DOMINATING:
            self._guesses.append((point, _SPECULATION * move))

    def _hear_search(self, centre: Point, point: Point) -> None:
        self._take(centre, None, point)

    def _take(self, centre: Point, poll: _Round | None, point: Point) -> Success:
        best = self.barrier.best
        success = self.barrier.insert(point)
        if poll is not None:
            poll.out -= 1
            poll.tally.evaluations += 1
            poll.success = max(poll.success, success)
        if success is Success.DOMINATING:
            if poll in self._rounds:
                self._set_mesh(poll.mesh)
            if not centre.failed:  # else the start's value was not in: nothing is known of this move
                self._last_success = self.subspace.project(point.u - centre.u)
                self._set_mesh(self.mesh.enlarged(self._last_success, self.options.anisotropic))
            self._succeed(best, point)
        elif self._rounds and self._rounds[0].tally.enough:
            self._recentre()
        elif (
            poll in self._rounds[:1] and self._rounds[0].success is Success.DOMINATING and point.beats(centre)
        ):
            self._succeed(centre, point)  # it has lost to an earlier success of this poll, but is one too
        return success

    def _succeed(self, previous: Point, point: Point) -> None:
        """End the current poll, or let it go on if the options ask for more of it."""
        if self._rounds and not previous.failed:
            current = self._rounds[0]
            current.success = Success.DOMINATING
            current.tally.succeed(previous, point)
            if not current.tally.enough:
                del self._rounds[1:]
                return
        self._recentre()

    def _recentre(self) -> None:
        self.successes += 1
        self._rounds.clear()
        self._converged = False

    def _end_iteration(self) -> None:
        poll, centres = self._rounds.pop(0), self.barrier.centres()
        if poll.success is Success.DOMINATING:
            self._recentre()
            return
        self.barrier.end_iteration(poll.success)
        if poll.success is Success.IMPROVING or self.barrier.centres()[0] is not centres[0]:
            self._rounds.clear()
        if poll.success is Success.NONE:
            self.failures += 1
            self._converged = poll.mesh.finest
            self._set_mesh(poll.mesh.refined())

    def _set_mesh(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self.finest_mesh_size = np.minimum(self.finest_mesh_size, mesh.mesh_size)
