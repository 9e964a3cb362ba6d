"""Improvements of different variables, made from older points, tried together on the best point."""

from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np

from hpcdfo.solvers.context import Context
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.step import Proposal, Step


@dataclass(frozen=True, eq=False)
class _Patch:
    """New values for a few variables, and what they changed where they were found."""

    indices: np.ndarray
    values: np.ndarray
    gain: tuple[float, float]  # in h, then in f
    c: np.ndarray


class Merger(Step):
    """Of several gains made at once only one is in the best point. This tries to keep the others too."""

    def __init__(self, context: Context, origin: str) -> None:
        self._context, self._origin = context, origin
        self._patches: dict[Hashable, _Patch] = {}
        self._retries: deque[list[_Patch]] = deque(maxlen=8)
        self._best = context.best
        self._out = False

    @property
    def finished(self) -> bool:
        return not (self._patches or self._retries or self._out)

    def offer(self, owner: Hashable, parent: Point, point: Point) -> None:
        """Hear a result that was made from `parent`. It replaces its owner's earlier offer."""
        if parent.failed or not point.beats(parent):
            return
        previous, self._best = self._best, self._context.best
        moved = point.u != parent.u
        if point is not self._best:
            self._keep(owner, parent, point, moved)
            return
        self._patches.pop(owner, None)
        if previous is not point and previous.beats(parent):
            # It has displaced a point that had gained in other variables.
            self._keep(previous, parent, previous, (previous.u != parent.u) & ~moved)

    def observe(self, point: Point) -> None:
        self._best = self._context.best

    def propose(self) -> Proposal | None:
        while not self._out and (self._patches or self._retries):
            best = self._context.best
            patches = [*self._patches.values(), *(self._retries.pop() if self._retries else ())]
            self._patches.clear()
            u, used = self._apply(best, sorted(patches, key=lambda patch: patch.gain, reverse=True))
            if used:
                self._out = True
                return Proposal(u, self._origin, partial(self._hear, best, used))
        return None

    def _keep(self, owner: Hashable, parent: Point, point: Point, moved: np.ndarray) -> None:
        indices, gain = np.flatnonzero(moved), (parent.h - point.h, parent.f - point.f)
        self._patches[owner] = _Patch(indices, point.u[indices], gain, np.nan_to_num(point.c - parent.c))

    def _apply(self, best: Point, patches: list[_Patch]) -> tuple[np.ndarray, list[_Patch]]:
        """The greatest gains first, as long as their effects on the constraints, added up, do no harm."""
        u, c, used = best.u.copy(), best.c, []
        taken = np.zeros(len(u), bool)
        measure = self._context.violation.measure
        for patch in patches:
            if taken[patch.indices].any() or np.array_equal(u[patch.indices], patch.values):
                continue
            if c.size and measure(c + patch.c)[0] > measure(c)[0]:
                continue
            u[patch.indices], taken[patch.indices], c = patch.values, True, c + patch.c
            used.append(patch)
        return u, used

    def _hear(self, parent: Point, used: list[_Patch], point: Point) -> None:
        self._out = False
        if point.beats(parent):
            self.offer(point, parent, point)
        elif len(used) > 1:
            self._retries.append(used[: len(used) // 2])
