"""A derivative-free trust region (Conn, Scheinberg and Vicente, 2009) that never waits."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hpcdfo.models.quadratic import least_covered
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.local_model import LocalModel, Modeller, can_move
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.step import Proposal, Step

_POOR, _GOOD = 0.1, 0.7  # the gain, as a share of what the model promised
_CRITICAL = 0.05  # a step this short, in radii, says that the centre is nearly stationary
# The model is fully linear when the points within _NEAR radii reach _COVERED radii in every direction.
_NEAR, _COVERED = 4, 0.2
_GENTLY = 0.8  # how the radius shrinks when the fault may be the geometry's
_LARGEST_RADIUS = 1e6
_MOST_IDLE_PASSES = 6


@dataclass(eq=False)
class _Attempt:
    """A step to the least point of a model."""

    model: LocalModel
    certified: bool  # made from a fully linear model, so that a poor result blames the radius


class TrustRegion(Step):
    """Steps from the best point, whoever found it, to the least point of quadratic models.

    One step at a time decides the radius. With `eager`, other workers get points that improve the
    geometry, steps at other radii, and samples around the region. At the least radius it begins again
    at the first, and it finishes when six such passes have gained nothing; a new best point wakes it.
    """

    def __init__(
        self, context: Context, radius: float = 0.1, min_radius: float = 1e-8, *, eager: bool = True
    ) -> None:
        self._context, self._eager = context, eager
        self.radius = self._first_radius = radius
        self._min_radius = min_radius
        # At the first radius, every stepped variable can reach its next value.
        self._stretch = np.maximum(context.space.spacing(context.best.u) / radius, 1)
        self._centre = context.best
        self._modeller = Modeller(context)
        self._model: LocalModel | None = None
        self._fitted = -1  # how many points the archive had stored then
        self._leading: _Attempt | None = None
        self._repairs = context.n  # geometry points that may come before the next step
        self._failed = np.zeros(context.n)  # the last geometry point that taught nothing
        self._samples = 0  # random points still to come, so that a pass does not repeat the one before
        self._passes = 0  # that have ended since the last gain

    @property
    def finished(self) -> bool:
        return self._passes > _MOST_IDLE_PASSES and self._centre is self._context.best

    def propose(self) -> Proposal | None:
        self._follow()
        while not self.finished:
            if self._samples:
                self._samples -= 1
                return self._sample()
            if self._leading is not None or self._centre.failed:
                return self._spare() if self._eager else None
            if self._repairs and (proposal := self._improve_geometry()) is not None:
                self._repairs -= 1
                return proposal
            self._repairs = 0
            model = self._fit()
            certified = self._gap(self._context.archive.u) is None
            u = model.minimum()
            if (length := self._length(u - self._centre.u)) > _CRITICAL * self.radius:
                self._leading = _Attempt(model, certified)
                return Proposal(u, "trust-region", partial(self._hear, self._leading))
            # The criticality test: believe a short step only of an accurate model, and then look closer.
            if not certified:
                return self._improve_geometry() or (self._spare() if self._eager else None)
            self._resize(max(2 * length, 0.1 * self.radius))
        return None

    def save(self) -> dict[str, Any]:
        return {"radius": self.radius}

    def load(self, saved: dict[str, Any]) -> None:
        self.radius, self._centre = saved["radius"], self._context.best

    def _follow(self) -> None:
        """Move to the best point. A long move by another step shows that the region may be as large."""
        best = self._context.best
        if best is self._centre:
            return
        if not self._centre.failed:
            self.radius = max(
                self.radius, min(0.5 * self._length(best.u - self._centre.u), self._first_radius)
            )
        self._centre, self._passes = best, 0

    def _fit(self) -> LocalModel:
        model, stored = self._model, self._context.archive.stored
        radii = self.radius * self._stretch
        if model is None or stored != self._fitted or model.radii[0] != radii[0]:
            model = self._model = self._modeller.fit(self._centre, radii)
            self._fitted = stored
        return model

    def _gap(self, points: np.ndarray) -> np.ndarray | None:
        """A move to the edge of the region along which the points say too little, if there is one."""
        centre, radii = self._centre.u, self.radius * self._stretch
        movable = can_move(self._context, centre, radii)
        if not movable.any():
            return None
        offsets = (points - centre) / radii
        near = offsets[np.einsum("ij,ij->i", offsets, offsets) <= _NEAR**2]
        space = self._context.space
        # A variable whose range is narrower than the region is covered by what its range allows.
        width = np.minimum(np.maximum((space.upper - space.lower) / 2, space.spacing(centre)) / radii, 1)[
            movable
        ]
        reach, direction = least_covered(near[:, movable] / width)
        if reach >= _COVERED:
            return None
        move = np.zeros(len(centre))
        move[movable] = direction * width * radii[movable]
        return move

    def _improve_geometry(self) -> Proposal | None:
        context, centre = self._context, self._centre.u
        if (move := self._gap(np.vstack([context.archive.u, *context.running.values()]))) is None:
            return None
        if self._model is not None and self._model.models.gradient[0] @ (move / self._stretch) > 0:
            move = -move
        ahead, back = context.space.clip(centre + move), context.space.clip(centre - move)
        blocked = (ahead - centre) @ move < 0.5 * (centre - back) @ move
        u = back if blocked or (self._failed - centre) @ move > 0.5 * move @ move else ahead
        return Proposal(u, "geometry", partial(self._hear_geometry, context.archive.stored, self.radius))

    def _hear_geometry(self, stored: int, radius: float, point: Point) -> None:
        if point.failed or self._context.archive.stored == stored:
            self._failed = point.u
            self._resize(min(self.radius, _GENTLY * radius))

    def _spare(self) -> Proposal:
        if (proposal := self._improve_geometry()) is not None:
            return proposal
        context = self._context
        if self._centre.failed or len(context.archive) <= context.n or context.rng.random() < 0.5:
            return self._sample()
        radius = self.radius * 2 ** context.rng.uniform(-2, 2)
        model = self._fit()
        u = model.minimum(radius / self.radius)
        others = np.vstack([self._centre.u, *context.running.values()])
        if np.linalg.norm((others - u) / self._stretch, axis=1).min() < 0.1 * radius:
            return self._sample(u)
        return Proposal(u, "trust-region", partial(self._hear, _Attempt(model, False)))

    def _sample(self, around: np.ndarray | None = None) -> Proposal:
        rng = self._context.rng
        direction = rng.standard_normal(self._context.n)
        move = self.radius * 2 ** rng.uniform(-2, 1) * direction / np.linalg.norm(direction)
        return Proposal((self._centre.u if around is None else around) + move * self._stretch, "geometry")

    def _hear(self, attempt: _Attempt, point: Point) -> None:
        centre, leading = attempt.model.centre, attempt is self._leading
        length = self._length(point.u - centre.u)
        ratio = self._judge(attempt.model, point)
        self._modeller.learn(attempt.model, point)
        if leading:
            self._leading = None
        if point is self._context.best:
            self._centre, self._passes = point, 0
        if ratio >= _GOOD:
            self._resize(max(self.radius, 2 * length))
        elif not leading or self._length(self._centre.u - centre.u) > length:
            return  # a result from an older centre never shrinks the region
        elif ratio >= _POOR:
            self._resize(max(0.5 * self.radius, length))
        elif attempt.certified or point.failed or self._context.archive.stored == self._fitted:
            self._resize(max(0.5 * min(self.radius, 2 * length), 0.1 * self.radius))
        else:
            self._repairs = 1
            self._resize(_GENTLY * self.radius)

    def _judge(self, model: LocalModel, point: Point) -> float:
        """The gain over the promised gain: in f, or in the violation while the centre is infeasible."""
        centre = model.centre
        if not point.beats(centre):
            return -math.inf
        (f,), (c,) = model.predict(point.u[None])
        if centre.feasible:
            gain, promise = centre.f - point.f, centre.f - f
        else:
            before, expected = math.sqrt(centre.h), math.sqrt(self._context.violation.measure(c)[0])
            gain, promise = before - math.sqrt(point.h), before - expected
        return gain / promise if promise > 0 else _POOR

    def _resize(self, radius: float) -> None:
        self.radius = min(radius, _LARGEST_RADIUS)
        if radius < self._min_radius:
            self._passes, self._samples = self._passes + 1, self._context.n
            self.radius, self._repairs = self._first_radius, self._context.n
            self._modeller = Modeller(self._context)

    def _length(self, move: np.ndarray) -> float:
        return float(np.linalg.norm(move / self._stretch))
