"""The solvers' coordinates: free variables only, without units, with the start at the origin."""

import math

import numpy as np

from hpcdfo.problem.variables import Variables

# Coordinates are kept to 14 decimals, so that two ways to one point give the same point.
_RESOLUTION = 1e14
# A bound this large is a way to write "none", and says nothing of a variable's size.
_NO_BOUND = 1e19
# How far a variable without a bound may go: in its own scale, and as a natural logarithm.
_FARTHEST, _FARTHEST_LOG = 1e15, 200.0


class Space:
    """Maps the user's x to u = (x - start) / scale, after a logarithm where the user asked for one.

    The scale is the range between two bounds. With one bound it is the start's distance to it, and with
    none the size of the start, or 10 at zero; an open log scale spans a factor of 100.
    A tenth of the scale is NOMAD's first frame size.
    """

    def __init__(self, variables: Variables) -> None:
        self.variables = variables
        self.free = np.flatnonzero(variables.lower < variables.upper)
        self.n = len(self.free)
        start, lower, upper, step, log = (
            a[self.free]
            for a in (variables.start, variables.lower, variables.upper, variables.step, variables.log)
        )
        self._start, self._step, self._log = start, step, np.flatnonzero(log)
        self._x_lower, self._x_upper = lower, upper
        below, above = self._offset(np.where(log, np.maximum(lower, 0), lower)), self._offset(upper)
        self._scale = self._choose_scale(below, above)
        self.lower, self.upper = (
            _tidy(np.where(np.abs(side) < 1e100 * self._scale, side, np.copysign(np.inf, side)) / self._scale)
            for side in (below, above)
        )
        farthest = np.where(log, _FARTHEST_LOG / self._scale, _FARTHEST)
        self._least, self._most = np.maximum(self.lower, -farthest), np.minimum(self.upper, farthest)
        self.bounded = (self.lower > -farthest) & (self.upper < farthest)
        self.stepped = step > 0
        # The step in these coordinates, 0 for a real variable; on a log scale, its least value.
        top = np.where(np.isfinite(upper), upper, 100 * start)
        self.granularity = self._spacing(top)
        self.groups = tuple(variables.groups[i] for i in self.free)
        counts = np.rint((upper - lower) / np.where(self.stepped, step, 1)) + 1
        finite = self.stepped.all() and np.log(counts).sum() < 50
        self.size = math.prod(counts.tolist()) if finite else math.inf  # how many points there are

    def to_solver(self, x: np.ndarray) -> np.ndarray:
        """The coordinates (..., n) of the user's points."""
        free = x if self.n == x.shape[-1] else x[..., self.free]
        return _tidy(self._offset(free) / self._scale)

    def to_user(self, u: np.ndarray) -> np.ndarray:
        """The user's point nearest to u (n,) that is exactly inside the bounds and on the grid."""
        u = _tidy(np.minimum(np.maximum(u, self._least), self._most))
        free = self._start + self._scale * u
        if self._log.size:
            free[self._log] = self._start[self._log] * np.exp((self._scale * u)[self._log])
        free = np.minimum(np.maximum(free, self._x_lower), self._x_upper)
        np.copyto(free, self._x_lower, where=u <= self.lower)
        np.copyto(free, self._x_upper, where=u >= self.upper)
        if self.n == len(self.variables):
            return self.variables.on_grid(free)
        x = self.variables.start.copy()
        x[self.free] = free
        return self.variables.on_grid(x)

    def clip(self, u: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(u, self.lower), self.upper)

    def spacing(self, u: np.ndarray) -> np.ndarray:
        """The distance from u to the next value of each stepped variable; 0 for a real one."""
        return self._spacing(self.to_user(u)[self.free]) if self._log.size else self.granularity

    def box(self, centre: np.ndarray, radius: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """A finite box to sample in: the bounds, or `radius` from `centre` for a variable that lacks one."""
        lower = np.where(self.bounded, self.lower, np.maximum(self.lower, centre - radius))
        return lower, np.where(self.bounded, self.upper, np.minimum(self.upper, centre + radius))

    def _offset(self, free: np.ndarray) -> np.ndarray:
        offset = free - self._start
        if self._log.size:
            with np.errstate(divide="ignore"):
                offset[..., self._log] = np.log(free[..., self._log] / self._start[self._log])
        return offset

    def _spacing(self, free: np.ndarray) -> np.ndarray:
        spacing = self._step.copy()
        spacing[self._log] = np.log1p(self._step[self._log] / free[self._log])
        return spacing / self._scale

    def _choose_scale(self, below: np.ndarray, above: np.ndarray) -> np.ndarray:
        far = _NO_BOUND * np.maximum(1, 1e-6 * np.abs(self._start))
        has_lower, has_upper = -below < far, above < far
        distance = np.where(has_lower, -below, np.where(has_upper, above, 0))
        guess = np.where(distance > 0, distance, np.where(self._start != 0, np.abs(self._start), 10.0))
        guess = np.maximum(guess, 10 * self._step)
        guess[self._log] = math.log(100)
        return np.where(has_lower & has_upper, above - below, guess)


def _tidy(u: np.ndarray) -> np.ndarray:
    return np.rint(u * _RESOLUTION) / _RESOLUTION + 0.0
