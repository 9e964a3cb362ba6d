"""How far to go along a direction. Each search tries t = 1 first, and says whether it found a good step."""

import math
from collections.abc import Callable

import numpy as np

from hpcdfo.solvers.descent.stencil import merit
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.routine import Script
from hpcdfo.solvers.starts import Walk

_DECREASE, _CURVATURE = 1e-4, 0.9  # Wolfe's two constants
_GOLDEN = (math.sqrt(5) - 1) / 2
_PRECISION = 0.1  # of the exact searches, as a share of the step
_MOST_DOUBLINGS = 20


class Line:
    """phi(t) is the change of the merit at centre + t direction; infinite where the barrier refuses it."""

    def __init__(self, walk: Walk, centre: Point, direction: np.ndarray, slope: float, trials: int) -> None:
        self._walk, self._centre, self._direction = walk, centre, direction
        self.slope = slope  # phi'(0), as the model has it
        self.trials = trials  # how many times a search may cut its interval
        self.best = centre

    def __call__(self, t: float, *likely_next: float) -> Script[float]:
        centre, direction = self._centre, self._direction
        ahead = (centre.u + s * direction for s in likely_next)
        point = yield from self._walk.evaluate(centre.u + t * direction, ahead)
        if point.beats(self.best):
            self.best = point
        if point.failed or point.hard > centre.hard or (centre.feasible and not point.feasible):
            return math.inf
        return merit(point, centre) - merit(centre, centre)

    def sufficient(self, t: float, change: float) -> bool:
        """Armijo's rule."""
        return change <= _DECREASE * t * self.slope and change < 0


def armijo(line: Line) -> Script[bool]:
    """Halve the step until it lowers the value enough."""
    t = 1.0
    for _ in range(line.trials):
        if line.sufficient(t, (yield from line(t, t / 2, t / 4, t / 8))):
            return True
        t /= 2
    return False


def wolfe(line: Line) -> Script[bool]:
    """Fletcher and Lemaréchal's search for a step that is neither too long nor too short.

    The slope at a step is a difference, which costs one more evaluation.
    """
    short, long, t = 0.0, math.inf, 1.0
    for _ in range(line.trials):
        change = yield from line(t, 1.05 * t, (short + t) / 2, min(2 * t, (t + long) / 2))
        if not line.sufficient(t, change):
            long = t
        elif ((yield from line(1.05 * t)) - change) / (0.05 * t) < _CURVATURE * line.slope:
            short = t
        else:
            return True
        t = 2 * short if long == math.inf else (short + long) / 2
    return short > 0


def dichotomy(line: Line) -> Script[bool]:
    """Halve an interval around the minimum, for two evaluations each time."""
    low, middle, high, least = yield from _bracket(line, 2)
    while least < 0 and high - low > 2 * _PRECISION * middle:
        left, right = (low + middle) / 2, (middle + high) / 2
        if (value := (yield from line(left, right))) < least:
            middle, high, least = left, middle, value
        elif (value := (yield from line(right))) < least:
            low, middle, least = middle, right, value
        else:
            low, high = left, right
    return line.sufficient(middle, least)


def golden_section(line: Line) -> Script[bool]:
    """Cut an interval around the minimum to 0.618 of its length, for one evaluation each time."""
    low, middle, high, least = yield from _bracket(line, 1 / _GOLDEN**2)
    while least < 0 and high - low > 2 * _PRECISION * middle:
        t = middle + (1 - _GOLDEN) * (high - middle if high - middle > middle - low else low - middle)
        if (value := (yield from line(t))) < least:
            t, middle, least = middle, t, value
        low, high = (low, t) if t > middle else (t, high)
    return line.sufficient(middle, least)


def _bracket(line: Line, factor: float) -> Script[tuple[float, float, float, float]]:
    """Three steps of which the middle one is lowest, and its value; not below zero if none was found."""
    t, least = 1.0, (yield from line(1, factor, 1 / factor))
    if least >= 0:
        for _ in range(line.trials - 1):
            t /= factor
            if (least := (yield from line(t, t / factor))) < 0:
                break
        return 0, t, factor * t, least
    low = 0.0
    for _ in range(_MOST_DOUBLINGS):
        if (value := (yield from line(factor * t, factor**2 * t))) >= least:
            break
        low, t, least = t, factor * t, value
    return low, t, factor * t, least


SEARCHES: dict[str, Callable[[Line], Script[bool]]] = {
    "armijo": armijo,
    "wolfe": wolfe,
    "dichotomy": dichotomy,
    "golden-section": golden_section,
}
