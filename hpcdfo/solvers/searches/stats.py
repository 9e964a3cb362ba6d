"""The search of STATS-MADS: a sub-solver on the variables that an analysis of variance finds to matter."""

from typing import Any

import numpy as np
from pydantic import Field

from hpcdfo.models.sensitivity import correlation_ratios
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.mads.options import MadsOptions
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.routine import Script
from hpcdfo.solvers.searches.alternation import SubspaceSearch
from hpcdfo.solvers.searches.analysis import merit
from hpcdfo.solvers.searches.ranking import Ranking
from hpcdfo.solvers.searches.screening import Screening
from hpcdfo.solvers.searches.subsolver import SubSolver, sub_poll
from hpcdfo.solvers.subspace import Axes

# The variables kept hold this share of the sum of the ratios' roots, which is about that of the slopes.
_KEPT_SHARE = 0.99
_FEW = 20
_LEAST_HISTORY, _MOST_HISTORY = 30, 2000


class StatsOptions(MadsOptions):
    fixed_share: float | None = Field(None, ge=0, lt=1)
    """The share of the variables that stay fixed in the subspace. By default it follows from the indices."""
    full_budget: int | None = Field(None, ge=1)
    """Moves in one sweep of the whole space, at most. With fewer than the variables, several move together.
    By default a third of the budget."""
    sub_budget: int | None = Field(None, ge=1)
    """Evaluations for one sub-solver, at most. By default 25 for each of its variables and 2 for each worker,
    times the share of the influence that they hold."""
    sub_models: bool = True
    """The sub-solver also tries the least point of quadratic models of its subspace."""


class StatsSearch(SubspaceSearch):
    def __init__(self, context: Context, options: StatsOptions | None = None) -> None:
        super().__init__(context)
        self._options = options or StatsOptions()
        self._ranking = Ranking(context)
        self._screening = Screening(context, self._options, self._ranking)
        self._swept = False  # whether the subspace comes next

    @property
    def reach(self) -> np.ndarray:
        return np.abs(self._screening.steps)

    def observe(self, point: Point) -> None:
        self._screening.observe(point)

    def round(self) -> Script[None]:
        context, options = self.context, self._options
        if not self._ranking.influence.any() and len(context.archive) >= max(_LEAST_HISTORY, context.n):
            self._rank_history()
        if not self._swept:
            self._screening.plan(options.full_budget or max(context.budget // 3, 1))
            yield self._screening
            self._ranking.end_sweep()
        self._swept = True
        chosen, share = influential(self._ranking.influence, options.fixed_share)
        if chosen.size:
            poll = sub_poll(context, options, Axes(context.space, chosen), self.reach[chosen], "stats")
            budget = options.sub_budget or round(share * (25 * len(chosen) + 2 * context.workers))
            solver = SubSolver(poll, budget, options.sub_models)
            yield from self.solve(solver)
            steps = self._screening.steps
            steps[chosen] = np.copysign(poll.mesh.frame_size, steps[chosen])
        self._swept = False

    def save(self) -> dict[str, Any]:
        return {
            "ranking": self._ranking.save(),
            "steps": self._screening.steps.tolist(),
            "swept": self._swept,
        }

    def load(self, saved: dict[str, Any]) -> None:
        self._ranking.load(saved["ranking"])
        self._screening.steps, self._swept = np.array(saved["steps"]), saved["swept"]

    def _rank_history(self) -> None:
        """Evaluations from before this search stand in for its first sweep."""
        archive = self.context.archive
        rows = archive.latest(_MOST_HISTORY)
        ratios = correlation_ratios(archive.u[rows], merit(archive, rows))
        if self.context.sensitivity is None and ratios.any():
            self.context.sensitivity = ratios
            # The floor says "unknown": a ratio of 0 from such points does not show that a variable is idle.
            self._ranking.influence, self._swept = ratios + 1e-6 * ratios.max(), True


def influential(influence: np.ndarray, fixed_share: float | None) -> tuple[np.ndarray, float]:
    """The variables to keep free, and their share of the influence."""
    n, order = len(influence), np.argsort(-influence, kind="stable")
    if not influence.any():
        return order[:0], 0.0
    shares = np.cumsum(np.sqrt(influence[order]))
    shares /= shares[-1]
    if fixed_share is not None:
        count = max(n - int(fixed_share * n + 1e-9), 1)
    elif (count := 1 + int(np.searchsorted(shares, _KEPT_SHARE))) > max(n // 4, _FEW):
        count = _FEW  # no small set stands out: take what a model can serve, for a short while
    return np.sort(order[:count]), float(shares[count - 1])
