"""MADS in a subspace, as the search step of MADS in the whole space."""

from collections import deque
from dataclasses import replace
from functools import partial

import numpy as np

from hpcdfo.models.quadratic import coefficients, fit
from hpcdfo.models.quadratic_steps import constrained_step
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.mads.options import MadsOptions
from hpcdfo.solvers.mads.poll import Poll
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.step import Proposal, Step
from hpcdfo.solvers.subspace import Axes, Subspace

_FIRST_LEVEL = 3  # of a frame of 10
_MOST_MODELLED_DIMENSIONS, _MOST_MODELLED_POINTS, _MOST_MODELLED_CONSTRAINTS = 100, 250, 30
# A change of f this many times the usual one is a cliff or a penalty, which no quadratic should follow.
_OUTLIER = 1e6
# A sub-solver has stalled when its latest polls together add less than this share to what it has gained.
_STALLED = 1e-3


def sub_poll(
    context: Context,
    options: MadsOptions,
    subspace: Subspace,
    frame_size: float | np.ndarray,
    origin: str,
    eager: bool = True,
) -> Poll:
    """A poll from the best point, on the mesh that a MADS would have after refining down to `frame_size`.

    A first mesh is as coarse as its frame, and would give every sub-solver the same few directions.
    """
    if options.poll_order == "auto" and context.surrogate is None:
        # The order by model would fit all the variables.
        options = options.model_copy(update={"poll_order": "last-success"})
    poll = Poll(context, options, subspace=subspace, frame_size=frame_size, origin=origin, eager=eager)
    poll.mesh = replace(poll.mesh, first=np.where(poll.mesh.granular, poll.mesh.first, _FIRST_LEVEL))
    return poll


class SubSolver(Step):
    """Polls a subspace, and tries the least point of quadratic models of it, until its budget is spent.

    It stops early once it has stalled. Its points are rounded to the `finest` mesh so far, its own included.
    """

    def __init__(self, poll: Poll, budget: int, models: bool, finest: float = np.inf) -> None:
        self.poll, self.finest = poll, finest
        self.start = poll.barrier.best
        self._left = budget
        dimension = len(poll.mesh.levels)
        self._model = _ModelSearch(poll) if models and dimension <= _MOST_MODELLED_DIMENSIONS else None
        # Long enough for a poll to fail twice, and for a model to be complete.
        patience = max(4 * dimension, min(coefficients(dimension), 10 * dimension)) + poll.context.workers
        self._bests: deque[Point] = deque(maxlen=patience)

    @property
    def best(self) -> Point:
        return self.poll.barrier.best

    @property
    def finished(self) -> bool:
        return self._left <= 0 or self.poll.finished or self._stalled()

    def propose(self) -> Proposal | None:
        if self.finished:
            return None
        proposal = (self._model.propose() if self._model else None) or self.poll.propose()
        if proposal is None:
            return None
        self._left -= 1
        self.finest = min(self.finest, self.poll.mesh.mesh_size.min())
        u, centre = proposal.u, self.best.u
        u = np.where(
            self.poll.context.space.stepped, u, centre + self.finest * np.rint((u - centre) / self.finest)
        )
        return replace(proposal, u=u).also(self._hear)

    def _hear(self, point: Point) -> None:
        self._bests.append(self.best)
        if self._model:
            self._model.learn(point)

    def _stalled(self) -> bool:
        if len(self._bests) != self._bests.maxlen:
            return False
        earlier, best = self._bests[0], self.best
        if not earlier.feasible or not self.start.feasible:
            return earlier is best
        return earlier.f - best.f <= _STALLED * (self.start.f - best.f)


class _ModelSearch:
    """A trust region on quadratics through a sub-solver's own points, which are few enough to have them."""

    def __init__(self, poll: Poll) -> None:
        self._poll, self._origin = poll, poll.barrier.best.u
        self._dimension = len(poll.mesh.levels)
        self._size = min(coefficients(self._dimension) + self._dimension, _MOST_MODELLED_POINTS)
        self._rows: deque[np.ndarray] = deque(maxlen=2 * self._size)  # coordinates, f and c
        self._radius = 2 * poll.mesh.frame_size.max()
        self._wait = self._dimension + 1  # results before the next model
        self._out = False
        self.learn(poll.barrier.best)

    def learn(self, point: Point) -> None:
        if not point.failed and np.isfinite(point.c).all():
            self._rows.append(np.concatenate([self._coordinates(point), [point.f], point.c]))
            self._wait -= 1

    def propose(self) -> Proposal | None:
        if self._out or self._wait > 0:
            return None
        self._wait, centre = 1 + self._dimension // 2, self._poll.barrier.best
        if not np.isfinite(centre.c).all():
            return None
        frame = self._poll.mesh.frame_size
        radii = self._radius * frame / frame.max()
        step = self._step(centre, radii)
        if not 0 < (length := float(np.linalg.norm(step))) < np.inf:
            return None
        self._out = True
        u = centre.u + self._poll.subspace.lift(radii * step)
        return Proposal(u, f"{self._poll.origin}-model", partial(self._hear, centre, length))

    def _hear(self, centre: Point, length: float, point: Point) -> None:
        self._out = False
        self._poll.observe(point)
        if point.beats(centre):
            self._radius *= max(2 * length, 0.5)
            self._wait = 0
        else:
            self._radius = max(self._radius * max(length, 0.2) / 2, self._poll.mesh.frame_size.max() / 4)

    def _coordinates(self, point: Point) -> np.ndarray:
        return self._poll.subspace.project(point.u - self._origin)

    def _step(self, centre: Point, radii: np.ndarray) -> np.ndarray:
        """The models' best point in the unit ball of `radii` around `centre`."""
        p, rows = self._dimension, np.array(self._rows)
        offsets = (rows[:, :p] - self._coordinates(centre)) / radii
        squares = np.einsum("ij,ij->i", offsets, offsets)
        near = np.argsort(squares, kind="stable")[: self._size]
        sizes = np.abs(rows[near, p] - centre.f)
        near = near[sizes <= _OUTLIER * (np.median(sizes) or np.inf)]
        typical = np.median(squares[near]) or 1.0
        changes, c = rows[near, p] - centre.f, rows[near, p + 1 :]
        # Only the constraints that the points have met, or come nearest to, can bind.
        nearness = c.max(axis=0) / (np.ptp(c, axis=0) + 1e-300)
        kept = np.argsort(-nearness)[: min(np.sum(nearness > -3), _MOST_MODELLED_CONSTRAINTS)]
        values = np.column_stack([changes / (np.abs(changes).max() or 1.0), c[:, kept] - centre.c[kept]])
        models = fit(offsets[near] / np.sqrt(typical), values)
        hessian = models.hessian / typical
        # Steps bend away from the boundary, whose place is uncertain.
        caution = 0.05 * np.linalg.norm(models.gradient[1:], axis=1) / np.sqrt(typical)
        hessian[1:] += caution[:, None, None] * np.eye(p)
        value = np.concatenate([[0.0], centre.c[kept]])
        models = replace(models, value=value, gradient=models.gradient / np.sqrt(typical), hessian=hessian)
        return constrained_step(models, *self._bounds(centre, radii))

    def _bounds(self, centre: Point, radii: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        space, subspace = self._poll.context.space, self._poll.subspace
        if not isinstance(subspace, Axes):
            return np.full(len(radii), -np.inf), np.full(len(radii), np.inf)
        lower, upper = (subspace.project(bound - centre.u) / radii for bound in (space.lower, space.upper))
        return np.minimum(lower, 0), np.maximum(upper, 0)
