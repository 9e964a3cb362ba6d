"""The Nelder-Mead simplex as a search step: in few variables it follows kinks that models cannot."""

import math

import numpy as np

from hpcdfo.solvers.context import Context
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.routine import Routine, Script
from hpcdfo.solvers.simplex import Coefficients, Simplex, vertices_at
from hpcdfo.solvers.starts import Walk

_FIRST_SIZE, _LEAST_SIZE = 0.1, 1e-9
_LEAD = 3.0  # times the spread of the simplex's values, by which another step is far ahead
_SHRINK = 0.3  # the size of the next simplex, over the way to it


class SimplexSearch(Routine):
    """Keeps its simplex, and the shape that it has learned, until another step is far ahead of it."""

    def __init__(self, context: Context) -> None:
        super().__init__(self._run())
        self._context = context
        self.base = context.best

    def _run(self) -> Script[None]:
        context, size = self._context, _FIRST_SIZE
        walk = Walk(context.best.u, size, "nelder-mead", speculates=True)
        while True:
            self.base = start = context.best
            vertices = yield from vertices_at(self._corners(start.u, size), walk.origin)
            simplex = Simplex(context, walk, vertices, Coefficients.adaptive(context.n))
            while (size := simplex.extent().max()) > _LEAST_SIZE and not self._behind(simplex.vertices):
                self.base = context.best
                for _ in range(context.n):
                    if not (yield from simplex.iterate()):
                        yield from simplex.shrink()
                        break
            way = np.abs(context.best.u - simplex.vertices[0].u).max()
            size = _FIRST_SIZE if size <= _LEAST_SIZE else min(max(way, size) * _SHRINK, _FIRST_SIZE)

    def _corners(self, start: np.ndarray, size: float) -> list[np.ndarray]:
        space, n = self._context.space, self._context.n
        edges = np.linalg.qr(self._context.rng.standard_normal((n, n)))[0]
        edges *= np.maximum(size, math.sqrt(n) * space.spacing(start))
        outside = (start + edges < space.lower) | (start + edges > space.upper)
        return [start, *space.clip(start + np.where(outside, -edges, edges))]

    def _behind(self, vertices: list[Point]) -> bool:
        best, own = self._context.best, vertices[0]
        if own.failed or best.h < own.h:
            return best.h < 0.1 * own.h
        spread = max(abs(vertex.f - own.f) for vertex in vertices if not vertex.failed)
        return own.f - best.f > _LEAD * spread
