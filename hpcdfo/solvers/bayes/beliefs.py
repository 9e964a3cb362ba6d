"""What Gaussian processes on a bounded window say of the objective and the constraints."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcdfo.models.gaussian_process import Kernel, Posterior, fit
from hpcdfo.models.scaling import soften, tamed
from hpcdfo.solvers.point import Point

# The window is chosen among this many times as many of the latest points.
_KEPT_WINDOWS = 3
_MOST_FAILURES, _MOST_RUNNING = 50, 128


@dataclass(frozen=True)
class Belief:
    objective: Posterior
    constraints: Posterior | None  # of those that any point of the window violates or comes near
    best: float | None  # the least feasible value, known or expected of a running point


class Evidence:
    """Results at coordinates y, and the two kernels fitted to them: one for f, one for all constraints."""

    def __init__(self, window: int, kernel: Kernel) -> None:
        self.kernel = self._constraint_kernel = kernel
        self.centre: tuple[np.ndarray, Point] | None = None  # the best
        self._window = window
        self._successes: deque[tuple[np.ndarray, Point]] = deque(maxlen=_KEPT_WINDOWS * window)
        self._failures: deque[np.ndarray] = deque(maxlen=_MOST_FAILURES)
        self._unfitted = 0

    def __len__(self) -> int:
        return len(self._successes)

    def add(self, y: np.ndarray, point: Point) -> None:
        if point.failed:
            self._failures.append(y)
            return
        self._successes.append((y, point))
        self._unfitted += 1
        if self.centre is None or point.beats(self.centre[1]):
            self.centre = y, point

    def belief(self, running: Sequence[np.ndarray]) -> Belief:
        """Running points are taken to give what is predicted, and failed ones to be a little worse."""
        x, points = self._nearest()
        f = tamed(np.array([[point.f] for point in points]))
        c = _relevant(np.array([point.c for point in points]))
        if self._unfitted >= max(2, len(x) // 10):
            self._unfitted = 0
            self.kernel = fit(x, f, self.kernel)
            self._constraint_kernel = fit(x, c, self._constraint_kernel)
        objective = Posterior(x, f, self.kernel)
        constraints = Posterior(x, c, self._constraint_kernel) if c.size else None
        values = f[[point.feasible for point in points], 0]
        if self._failures:
            objective.assume(np.array(self._failures), surprise=1.0)
            if constraints:
                constraints.assume(np.array(self._failures))
        if running:
            out = np.array(running[-_MOST_RUNNING:])
            expected = objective.predict(out)[0][:, 0]
            objective.assume(out)
            if constraints:
                expected = expected[(constraints.predict(out)[0] <= 0).all(axis=1)]
                constraints.assume(out)
            values = np.r_[values, expected]
        return Belief(objective, constraints, float(values.min()) if values.size else None)

    def _nearest(self) -> tuple[np.ndarray, list[Point]]:
        assert self.centre is not None
        pairs = [self.centre, *(pair for pair in self._successes if pair[1] is not self.centre[1])]
        x = np.array([y for y, _ in pairs])
        offsets = x - x[0]
        rows = np.argsort(np.einsum("ij,ij->i", offsets, offsets), kind="stable")[: self._window]
        return x[rows], [pairs[row][1] for row in rows]


def _relevant(c: np.ndarray) -> np.ndarray:
    """The constraints (k, m) that are within their own range of being violated, at unit size."""
    c = c[:, c.max(axis=0) + np.ptp(c, axis=0) > 0]
    typical = np.median(np.abs(c), axis=0)
    return soften(c / np.where(typical > 0, typical, np.abs(c).max(axis=0)))
