"""A search in subspaces, with MADS in the whole space for whenever it fails."""

from abc import abstractmethod

import numpy as np

from hpcdfo.solvers.context import Context
from hpcdfo.solvers.mads.latin import LatinSearch
from hpcdfo.solvers.mads.mesh import Mesh
from hpcdfo.solvers.mads.options import MadsOptions
from hpcdfo.solvers.mads.poll import Poll
from hpcdfo.solvers.routine import Routine, Script, Turn, evaluate
from hpcdfo.solvers.searches.subsolver import SubSolver
from hpcdfo.solvers.step import Group, Proposal, Step


class SubspaceSearch(Step):
    """One round after another, each of which chooses a subspace and searches it. It never finishes."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self._routine = Routine(self.round())

    @abstractmethod
    def round(self) -> Script[None]: ...

    @property
    @abstractmethod
    def reach(self) -> float | np.ndarray:
        """How far its moves go at present, in one variable or in each."""

    def propose(self) -> Proposal | None:
        if (proposal := self._routine.propose()) is not None or not self._routine.finished:
            return proposal
        self._routine = Routine(self.round())
        return self._routine.propose()

    def solve(self, solver: SubSolver) -> Script[None]:
        """Run a sub-solver. If another step has found a better point meanwhile, try both gains together."""
        yield solver
        best = self.context.best
        if solver.best.beats(solver.start) and best.beats(solver.best) and not solver.start.failed:
            yield Turn(Routine(evaluate(best.u + solver.best.u - solver.start.u, solver.poll.origin)), 1)


class Alternation(Group):
    """Rounds of a search for as long as they succeed, and then a poll of all the variables."""

    def __init__(self, context: Context, options: MadsOptions, search: SubspaceSearch) -> None:
        self._context, self._search, self._poll = context, search, Poll(context, options)
        self._latin = LatinSearch(self._poll)
        self._routine = Routine(self._alternate())
        super().__init__([self._latin, self._poll, search])

    def propose(self) -> Proposal | None:
        if self._poll.finished:
            return None
        if self._routine.finished:  # a late result has shown that it had not converged after all
            self._routine = Routine(self._alternate())
        return self._latin.propose() or self._routine.propose()

    @property
    def finished(self) -> bool:
        return self._poll.finished

    def _alternate(self) -> Script[None]:
        poll, polls = self._poll, 1
        while not poll.finished:
            before = self._context.best
            yield from self._search.round()
            if self._context.best.beats(before):
                _resize(poll, self._search.reach)
                polls = 1
                continue
            # Each further failure doubles the polls, or the search would take most of a converged run's time.
            yield _polls(poll, polls)
            polls *= 2


def _polls(poll: Poll, most: int) -> Turn:
    """Until one succeeds, or so many have failed."""
    successes, failures = poll.successes, poll.failures + most
    return Turn(poll, np.inf, lambda: poll.successes > successes or poll.failures >= failures)


def _resize(poll: Poll, frame_size: float | np.ndarray) -> None:
    """Give a poll the frame at which a search has just succeeded: failing its way there costs 2n a notch."""
    space = poll.subspace
    levels = Mesh.start(space.granularity, space.extent, frame_size, poll.options.min_frame_size).levels
    poll.mesh = poll.mesh.at(levels)
