"""The iteration of Nelder and Mead (1965), with the tests of Lagarias and others (1998)."""

import math
from bisect import insort
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcdfo.solvers.context import Context
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.routine import Script, evaluate_all
from hpcdfo.solvers.starts import Walk


class Coefficients(NamedTuple):
    """A new vertex is centroid + coefficient (centroid - worst vertex). By default, the standard ones."""

    reflection: float = 1.0
    expansion: float = 2.0
    outside_contraction: float = 0.5
    inside_contraction: float = -0.5
    shrink: float = 0.5

    @classmethod
    def adaptive(cls, n: int) -> "Coefficients":
        """Gao and Han (2012); the standard ones up to two variables."""
        n = max(n, 2)
        contraction = 0.75 - 0.5 / n
        return cls(1, 1 + 2 / n, contraction, -contraction, 1 - 1 / n)

    @classmethod
    def chebyshev(cls, n: int) -> "Coefficients":
        """Mehta's (2020) refined scheme: four of the Chebyshev points of [0, 2]."""
        count = 2 * (9 + (n - 1) // 5)
        reflection, expansion, contraction, shrink = (
            1 + math.cos((count + k) * math.pi / (2 * count)) for k in (-1, -3, 5, 3)
        )
        return cls(reflection, expansion, contraction, -contraction, shrink)


class Simplex:
    """n + 1 vertices, best first. They stay inside the bounds, but off the grid, so that they can shrink."""

    def __init__(
        self,
        context: Context,
        walk: Walk,
        vertices: Iterable[Point],
        coefficients: Coefficients,
        perturbation: float = 0.0,
    ) -> None:
        self._context, self._walk = context, walk
        self._coefficients, self._perturbation = coefficients, perturbation
        self._set(vertices)

    def extent(self) -> np.ndarray:
        """Its width along each variable. This costs O(n^2), and an iteration O(n)."""
        corners = np.array([vertex.u for vertex in self.vertices])
        self._total = corners.sum(axis=0)  # clears the rounding errors of the updates
        return np.ptp(corners, axis=0)

    def iterate(self) -> Script[bool]:
        """Replace the worst vertex. False if no point would do, and the simplex must shrink."""
        best, second_worst, worst = self.vertices[0], self.vertices[-2], self.vertices[-1]
        farther, reflected, outside, inside = self._candidates()
        new = yield from self._try(reflected, inside, farther, outside)
        if new.beats(best):
            expanded = yield from self._try(farther)
            new = expanded if expanded.beats(new) else new
        elif not new.beats(worst):
            new = yield from self._try(inside)
            if not new.beats(worst):
                return False
        elif not new.beats(second_worst):
            contracted = yield from self._try(outside)
            if new.beats(contracted):
                return False
            new = contracted
        self._total += new.u - self.vertices.pop().u
        insort(self.vertices, new, key=lambda vertex: vertex.rank)
        return True

    def shrink(self) -> Script[None]:
        best, *others = self.vertices
        corners = [best.u + self._coefficients.shrink * (vertex.u - best.u) for vertex in others]
        self._set([best, *(yield from vertices_at(corners, self._walk.origin))])

    def _set(self, vertices: Iterable[Point]) -> None:
        self.vertices = sorted(vertices, key=lambda vertex: vertex.rank)
        self._total = np.sum([vertex.u for vertex in self.vertices], axis=0)

    def _candidates(self) -> np.ndarray:
        """The expansion, the reflection, and the outside and the inside contraction."""
        best, worst, factors = self.vertices[0].u, self.vertices[-1].u, self._coefficients
        centroid = moved = (self._total - worst) / len(worst)
        if self._perturbation:
            # Fajfar, Bűrmen and Puhan (2019): it keeps the simplex from flattening across the gradient.
            shift = self._context.rng.standard_normal(len(worst))
            moved = (
                centroid + self._perturbation * np.linalg.norm(worst - best) / np.linalg.norm(shift) * shift
            )
        outward = [moved + k * (moved - worst) for k in (factors.expansion, factors.reflection)]
        inward = [centroid + k * (centroid - worst) for k in factors[2:4]]
        return self._context.space.clip(np.array(outward + inward))

    def _try(self, u: np.ndarray, *likely_next: np.ndarray) -> Script[Point]:
        return replace((yield from self._walk.evaluate(u, likely_next)), u=u.copy())


def vertices_at(corners: list[np.ndarray], origin: str) -> Script[list[Point]]:
    results = yield from evaluate_all(corners, origin)
    return [replace(point, u=u) for point, u in zip(results, corners, strict=True)]
