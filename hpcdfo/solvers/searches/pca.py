"""The search of PCA-MADS: a sub-solver along the principal components most aligned with the objective."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from hpcdfo.solvers.context import Context
from hpcdfo.solvers.mads.options import MadsOptions
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.routine import Script, Turn
from hpcdfo.solvers.searches.alternation import SubspaceSearch
from hpcdfo.solvers.searches.analysis import principal_directions
from hpcdfo.solvers.searches.dense import DenseSteps
from hpcdfo.solvers.searches.subsolver import SubSolver, sub_poll
from hpcdfo.solvers.subspace import Directions

# A direction that leaves the span of the earlier ones by less than this adds nothing but rounding errors.
_LEAST_SINE = 1e-4
_PART = 0.3
_MOST_TURNS = 10


class PcaOptions(MadsOptions):
    dimension: int = Field(8, ge=1, le=1000)
    """How many principal components the sub-solver moves along."""
    sub_budget: int | None = Field(None, ge=1)
    """Evaluations for one sub-solver, at most. By default 15 for each dimension, and 2 for each worker."""
    sub_models: bool = True
    """The sub-solver also tries the least point of quadratic models of its subspace."""
    min_points: int = Field(20, ge=2, le=2000)
    """There is no PCA before this many evaluations have succeeded."""
    top_up: bool = True
    """Get the points that are missing by Gaussian steps from the best point. If false, poll until then."""
    fresh_points: int = Field(40, ge=0)
    """Gaussian steps in all the variables before each PCA, since a sub-solver's own points show no new
    direction. At least 2 for each worker, and up to ten times as many while they gain faster than it did."""
    pca_points: int = Field(100, ge=2, le=2000)
    """How many points the PCA uses, at most."""
    selection: Literal["latest", "nearest", "best"] = "best"
    """Which points the PCA uses: the latest, those nearest to the best point, or the best."""
    standardize: bool = True
    """Give each variable and the objective unit variance first. If false, the objective's units matter."""
    back_map: Literal["direct", "pseudo-inverse"] = "direct"
    """From the subspace to the variables: x + P y for the directions P, or x + pinv(P') y."""


class PcaSearch(SubspaceSearch):
    def __init__(self, context: Context, options: PcaOptions | None = None) -> None:
        super().__init__(context)
        self._options = options or PcaOptions()
        self._dense = DenseSteps(context)
        self._frame = self._options.frame_size
        self._finest = self._rate = np.inf

    @property
    def reach(self) -> float:
        return self._frame

    def round(self) -> Script[None]:
        context, options = self.context, self._options
        enough = min(options.min_points, context.archive.capacity)
        if len(context.archive) < enough and not options.top_up:
            return
        dense_rate = yield from self._explore()
        yield Turn(self._dense, np.inf, lambda: len(context.archive) >= enough)
        directions, start, evaluations = self._directions(), context.best, context.evaluations
        end = start
        if p := directions.shape[1]:
            poll = sub_poll(context, options, Directions(directions), self._frame, "pca")
            budget = options.sub_budget or 15 * p + 2 * context.workers
            solver = SubSolver(poll, budget, options.sub_models, self._finest)
            yield from self.solve(solver)
            self._finest, end = solver.finest, solver.best
        self._rate = _rate(start, end, context.evaluations - evaluations)
        # The next steps are a part of the way that this sub-solver has gone.
        frame = np.clip(_PART * np.abs(end.u - start.u).max(), self._frame / 10, 3 * self._frame)
        least = max(options.min_frame_size, context.space.granularity.min())
        self._frame = float(np.clip(frame, least, max(options.frame_size, 1)))
        if self._rate >= dense_rate:
            self._dense.load(self._dense.save() | {"size": min(_PART * self._frame, 0.1)})

    def _explore(self) -> Script[float]:
        """Steps in all the variables, for as long as they gain faster than the last sub-solver did."""
        context, rates = self.context, []
        count = self._options.fresh_points and max(self._options.fresh_points, 2 * context.workers)
        for _ in range(_MOST_TURNS):
            before = context.best
            yield Turn(self._dense, count)
            rates.append(_rate(before, context.best, count))
            if np.mean(rates) <= self._rate:
                break
        return float(np.mean(rates))

    def save(self) -> dict[str, Any]:
        return {"frame": self._frame, "dense": self._dense.save()}

    def load(self, saved: dict[str, Any]) -> None:
        self._frame = saved["frame"]
        self._dense.load(saved["dense"])

    def _directions(self) -> np.ndarray:
        archive, options, space = self.context.archive, self._options, self.context.space
        best = self.context.best.u
        if options.selection == "nearest":
            rows = archive.nearest(best, options.pca_points)
        else:
            rows = (archive.latest if options.selection == "latest" else archive.best)(options.pca_points)
        directions = principal_directions(archive, rows, options.standardize)[:, : options.dimension]
        # A move that a bound cuts short leaves the subspace. The full-space steps can free such a variable.
        directions[np.minimum(best - space.lower, space.upper - best) <= min(2 * self._frame, 0.2)] = 0
        if directions.size:
            sines = np.abs(np.linalg.qr(directions).R.diagonal())
            directions = directions[:, sines > _LEAST_SINE]
        return np.linalg.pinv(directions.T) if options.back_map == "pseudo-inverse" else directions


def _rate(before: Point, after: Point, evaluations: int) -> float:
    """The gain for each evaluation: in f or, from an infeasible point, in the violation."""
    gain = before.f - after.f if before.feasible else before.h - after.h
    return 0.0 if before.failed else gain / max(evaluations, 1)
