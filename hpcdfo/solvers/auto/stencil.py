"""How wide the next differences are, and whether they take one point or two for each variable."""

import math
from typing import Any

import numpy as np

from hpcdfo.problem.space import Space
from hpcdfo.solvers.auto.differences import Slopes
from hpcdfo.solvers.context import Context

_FIRST_WIDTH, _LEAST_WIDTH, _MOST_WIDTH = 0.01, 1e-9, 0.1
_SIGNAL = 60.0  # a wide difference bends by this many times the noise
_TOLERANCE = 1e-4  # of the gain in sight, which the errors of one-sided differences may cost
_COARSEST = 0.02
_BETWEEN_PROBES = 40  # evaluations


def movable(space: Space, u: np.ndarray) -> np.ndarray:
    """The variables that differences serve: the real ones, and those whose steps are fine."""
    return space.spacing(u) <= _COARSEST


class Stencil:
    """One-sided and narrow while the noise allows it, else central and wide enough to rise above the noise.

    With a `blur` above 0 they are central and bend by that much, which steps over ripples and kinks.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self.noise: np.ndarray | None = None  # (1 + m,)
        self.reach = 1e-7  # of the line on which it was measured
        self.blur = 0.0
        self._since_probes = math.inf
        self._wide = np.full(context.n, _FIRST_WIDTH)  # as last used
        self._curvature: np.ndarray | None = None
        self._last = self._wide, 2  # the last choice

    def learn(self, slopes: Slopes) -> bool:
        """Take note of new slopes, and say whether to measure the noise there."""
        self._since_probes += self._context.n
        if slopes.curvature is None:
            return False
        self._curvature = slopes.curvature
        if due := self._since_probes >= _BETWEEN_PROBES / 2:
            self._since_probes = 0
        return due

    def save(self, multipliers: np.ndarray) -> dict[str, Any]:
        bend = None if self._curvature is None else (np.r_[1, multipliers] @ self._curvature).tolist()
        return {"widths": self._last[0].tolist(), "points": self._last[1], "bend": bend}

    def load(self, saved: dict[str, Any]) -> None:
        self._last = np.array(saved["widths"]), saved["points"]
        if saved["bend"] is not None:
            self._curvature = np.outer(np.eye(1, 1 + self._context.constraints), saved["bend"])

    def doubt_noise(self) -> None:
        self._since_probes = math.inf

    def bend(self, slopes: Slopes, multipliers: np.ndarray) -> np.ndarray:
        """The Lagrangian's curvature (n,) along each variable, kept above 0."""
        assert self._curvature is not None
        weights = np.r_[1, multipliers]
        bend = np.maximum(np.abs(weights @ self._curvature), 2 * np.abs(weights @ slopes.jacobian))
        return np.maximum(bend, 1e-12 * bend.max()) if bend.any() else np.ones_like(bend)

    def choose(self, slopes: Slopes | None, multipliers: np.ndarray) -> tuple[np.ndarray, int]:
        """The widths (n,), and the points for each variable, given the last slopes."""
        space = self._context.space
        u = np.zeros(space.n) if slopes is None else slopes.centre.u
        widths, points = self._last = self._last if slopes is None else self._for_reals(slopes, multipliers)
        return np.maximum(widths, space.spacing(u)) * movable(space, u), points

    def _for_reals(self, slopes: Slopes, multipliers: np.ndarray) -> tuple[np.ndarray, int]:
        if self.noise is None and not self.blur:
            return self._wide, 2
        space, u = self._context.space, slopes.centre.u
        weights, bend = np.r_[1, multipliers], self.bend(slopes, multipliers)
        noises = np.zeros(len(weights)) if self.noise is None else self.noise
        noise = max(weights @ noises, 2e-16 * abs(slopes.centre.f))
        # A constraint that is not active yet must still show its slope.
        steepness = np.linalg.norm(slopes.jacobian[1:], axis=1)
        blind = np.divide(noises[1:], steepness, out=np.zeros_like(steepness), where=steepness > 0)
        least = min(max(100 * blind.max(initial=0), _LEAST_WIDTH), _FIRST_WIDTH)
        gradient = (weights @ slopes.jacobian) * ((space.lower < u) & (u < space.upper))
        if not self.blur and least < 1e-3 and len(u) * noise <= _TOLERANCE * np.sum(gradient**2 / bend):
            return np.clip(2 * np.sqrt(noise / bend), least, _FIRST_WIDTH), 1
        wanted = np.sqrt(max(_SIGNAL * noise, self.blur) / bend)
        if slopes.curvature is not None:
            wanted = np.clip(wanted, self._wide / 10, 3 * self._wide)
        self._wide = np.clip(wanted, least, _MOST_WIDTH)
        return self._wide, 2
