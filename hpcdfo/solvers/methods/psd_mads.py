"""Parallel space decomposition of MADS (Audet, Dennis and Le Digabel, 2008)."""

from pydantic import Field

from hpcdfo.solvers.context import Context
from hpcdfo.solvers.mads.latin import LatinSearch
from hpcdfo.solvers.mads.poll import Poll
from hpcdfo.solvers.methods import Method
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.searches.decomposition import Decomposition, DecompositionOptions
from hpcdfo.solvers.step import Group, Proposal

# After this many evaluations per variable and worker without a gain, the pollster gets half of them.
_PATIENCE = 20


class PsdOptions(DecompositionOptions):
    pollster_share: float = Field(0.05, gt=0, le=1)
    """The share of the points that poll all the variables, on which convergence rests."""


class _Psd(Group):
    """The sub-solvers and the pollster. The run has converged when the pollster has."""

    def __init__(self, context: Context, options: PsdOptions) -> None:
        self._context, self._share = context, options.pollster_share
        self._pollster, self._search = Poll(context, options), Decomposition(context, options)
        self._latin = LatinSearch(self._pollster)
        self._credit, self._since_gain = 0.0, 0
        super().__init__([self._latin, self._pollster, self._search])

    @property
    def finished(self) -> bool:
        return self._pollster.finished

    def propose(self) -> Proposal | None:
        if self.finished:
            return None
        if (proposal := self._latin.propose()) is not None:
            return proposal
        self._since_gain += 1
        stuck = self._since_gain > _PATIENCE * (self._context.n + self._context.workers)
        self._credit += max(self._share, 0.5) if stuck else self._share
        if self._credit >= 1:
            self._credit -= 1
            return self._pollster.propose()
        return self._search.propose() or self._pollster.propose()

    def observe(self, point: Point) -> None:
        super().observe(point)
        if point is self._context.best:
            self._since_gain = 0


METHOD = Method("MADS on many small groups of variables at once, with their gains merged", PsdOptions, _Psd)
