"""A search along curves from one point, with many step lengths at once if there are workers for them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from hpcdfo.solvers.point import Point
from hpcdfo.solvers.routine import Script
from hpcdfo.solvers.step import Proposal, Step

_ROUNDS = 8
_QUORUM = 0.7
_RATIO = 1.7  # between the lengths of the first round
_WORTH = 0.3  # of the gain so far: what another round must promise, when the path waits for it


@dataclass(eq=False)
class Curve:
    at: Callable[[float], np.ndarray]  # the point at a step length; 1 is the model's own choice
    slope: float  # of the merit, at length 0
    trusted: bool  # whether length 1 is likely to be about right
    changes: dict[float, float] = field(default_factory=lambda: {0.0: 0.0})  # of the merit, by length
    points: dict[float, Point] = field(default_factory=dict)

    @property
    def length(self) -> float:
        """The best so far."""
        return min(self.changes, key=lambda t: (self.changes[t], t))

    @property
    def gain(self) -> float:
        return -min(self.changes.values())

    def refinement(self) -> tuple[float, float]:
        """The length to try next, and what a parabola expects it to gain on top."""
        lengths, best = sorted(self.changes), self.length
        k = lengths.index(best)
        if k == 0 or len(lengths) == 2:
            t = lengths[1]
            slope, bend = self.slope, (self.changes[t] - self.slope * t) / t**2
        else:
            a, b, c = lengths[min(k, len(lengths) - 2) - 1 :][:3]
            left = (self.changes[b] - self.changes[a]) / (b - a)
            bend = ((self.changes[c] - self.changes[b]) / (c - b) - left) / (c - a)
            slope = left - bend * (a + b)
        if not math.isfinite(bend):  # beside a failed point
            return (0.2 * lengths[1], math.inf) if k == 0 else (best, 0.0)
        vertex = -slope / (2 * bend) if bend > 0 else math.inf
        if k == 0:
            return min(max(vertex, 0.03 * lengths[1]), 0.5 * lengths[1]), math.inf
        t = min(max(vertex, 0.1 * best), 5 * best)
        return t, (best - t) * (slope + bend * (best + t))


class _Round(Step):
    """Ends when most of its points are back and one of them has gained."""

    def __init__(
        self, trials: list[tuple[Curve, float]], change: Callable[[Point], float], origin: str
    ) -> None:
        self._trials, self._change, self._origin = trials, change, origin
        self._sent = self._back = 0
        self._gained = False

    @property
    def finished(self) -> bool:
        return self._back >= len(self._trials) * (_QUORUM if self._gained else 1)

    def propose(self) -> Proposal | None:
        if self._sent == len(self._trials):
            return None
        curve, length = self._trials[self._sent]
        self._sent += 1
        return Proposal(curve.at(length), self._origin, partial(self._hear, curve, length))

    def _hear(self, curve: Curve, length: float, point: Point) -> None:
        self._back += 1
        curve.changes[length], curve.points[length] = self._change(point), point
        self._gained |= curve.changes[length] < 0


def line_search(
    curves: Sequence[Curve],
    change: Callable[[Point], float],
    width: int,
    cost: int,
    origin: str,
    first: float,
) -> Script[Curve]:
    """The curve that gained most in `change`, the merit less that of the centre, `width` points at a time.

    The lengths begin around `first`. It goes on while that promises more than a new gradient would,
    at its `cost` in evaluations.
    """
    each = max(1, width // len(curves))
    trials = [(c, t) for c in curves for t in _around(first, each, _RATIO if c.trusted else 3)]
    for _ in range(_ROUNDS if width == 1 else _ROUNDS // 2):
        yield _Round(trials, change, origin)
        best = max((c for c in curves if c.points), key=lambda c: c.gain)
        length, promise = best.refinement()
        if best.gain > 0 and promise < best.gain * (1 / cost if width == 1 else _WORTH):
            break
        if best.gain <= 0:
            trials = [(c, c.refinement()[0] / 2.5**k) for c in curves if c.points for k in range(each)]
        else:
            trials = [(best, t) for t in _around(length, width, 1.5)]
    return max(curves, key=lambda c: c.gain)


def _around(length: float, count: int, ratio: float) -> list[float]:
    """`length` first, then shorter and longer ones by turns; the more there are, the closer."""
    ratio **= min(1, 7 / count) ** 0.5
    return [length * ratio ** ((k + 1) // 2 * (-1) ** k) for k in range(count)]
