"""The Nelder-Mead search of MADS (Audet and Tribes, 2018)."""

import numpy as np

from hpcdfo.solvers.mads.poll import Poll
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.routine import Routine, Script
from hpcdfo.solvers.simplex import Coefficients, Simplex
from hpcdfo.solvers.starts import Walk
from hpcdfo.solvers.step import Proposal, Step

_REACH = 8  # vertices are taken within this many frame sizes of the best point
_FLATTEST = 0.1  # the least share of an edge that must stand out of the face before it
_LOWEST = 0.3  # and the least height, in frame sizes: a tiny simplex would crawl
_SMALLEST = 1e-4  # in frame sizes
_MOST_IDLE_SWEEPS = 4  # of n + 1 iterations each, without a new best point


class NelderMeadSearch(Step):
    """Once in each iteration of the poll, makes a simplex of the best points evaluated nearby, and lets it
    descend until it stops gaining.

    It has one point out at a time; with `eager`, also the three that may follow it.
    """

    def __init__(self, poll: Poll, *, eager: bool = True) -> None:
        self._poll, self._context = poll, poll.context
        self._walk = Walk(poll.context.best.u, 0.0, "nelder-mead", speculates=eager)
        self._descent: Routine | None = None
        self._iteration = -1  # of the poll, when the last descent ended

    @property
    def finished(self) -> bool:
        return self._poll.finished

    def propose(self) -> Proposal | None:
        while not self.finished:
            if self._descent is None or self._descent.finished:
                if self._iteration == self._poll.iterations:
                    return None
                self._descent = Routine(self._descend())
            if (wanted := self._descent.propose()) is not None:
                proposal = self._poll.search(wanted.u, "nelder-mead")
                return proposal.also(wanted.on_result) if wanted.on_result else proposal
            if not self._descent.finished:
                break
        return None

    def _descend(self) -> Script[None]:
        context = self._context
        if vertices := self._gather():
            simplex = Simplex(context, self._walk, vertices, Coefficients.adaptive(context.n))
            idle = 0
            while (
                idle < _MOST_IDLE_SWEEPS and (simplex.extent() / self._poll.mesh.frame_size).max() > _SMALLEST
            ):
                best = context.best
                for _ in range(context.n + 1):
                    if not (yield from simplex.iterate()):
                        yield from simplex.shrink()
                        break
                if context.best.beats(simplex.vertices[0]):
                    return  # another step has gone ahead: begin again from there
                idle = idle + 1 if context.best is best else 0
        self._iteration = self._poll.iterations

    def _gather(self) -> list[Point]:
        """The best point, and each next best that adds a dimension; nothing if they do not add up to n."""
        archive, best, n = self._context.archive, self._context.best, self._context.n
        rows = archive.best(len(archive))
        edges = (archive.u[rows] - best.u) / self._poll.mesh.frame_size
        near = np.flatnonzero(np.abs(edges).max(axis=1) <= _REACH)
        rows, edges = rows[near], edges[near]
        least = np.maximum(_FLATTEST * np.linalg.norm(edges, axis=1), _LOWEST)
        vertices = [best]
        for _ in range(n):
            heights = np.linalg.norm(edges, axis=1)
            if not (fit := heights > least).any():
                return []
            k = int(np.argmax(fit))
            vertices.append(archive.point(rows[k]))
            edges = edges - np.outer(edges @ edges[k], edges[k] / heights[k] ** 2)
        return vertices
