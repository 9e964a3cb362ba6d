"""What is known of the objective along one variable, and where to look next."""

import math
from bisect import bisect_left

import numpy as np

_MOST_KEPT = 120
_TRUST = 0.3  # a value is forgotten when its doubt exceeds this share of its height
_GROW, _SHRINK = 2.0, 0.6
_EXPLORE = 0.2  # the share of moves that pass over a promising vertex
_DEPTH = 2.0  # decades over which the wanted gain is drawn


class Line:
    """Values at positions, up to a constant. They stay true for as long as the variables do not interact.

    It takes the vertices of parabolas while they promise a gain, and otherwise the interval in which a gain
    needs the least curvature (Brent-STEP: Baudiš and Pošík, 2015).
    """

    def __init__(self, least_step: float, jumps: float) -> None:
        self._jumps = jumps  # the share of first moves that are long
        self.size = max(0.1, least_step)  # of a first move
        self._least_step = least_step
        self.reset(0.0)

    def reset(self, position: float) -> None:
        self.position = position
        self._positions, self._values, self._doubts = [position], [0.0], [0.0]

    def adapt(self, length: float, success: bool) -> None:
        """Fit the size to the outcome of a move. A short success and a long failure say nothing of it."""
        if success and length >= 0.5 * self.size:
            self.size = min(_GROW * self.size, 0.3 * max(1, abs(self.position)))
        elif not success and length <= 2 * self.size:
            self.size = max(_SHRINK * self.size, self._least_step, 1e-11)

    def record(self, start: float, end: float, change: float) -> None:
        """A move from `start` to `end` changed the objective by `change`; inf if it failed."""
        if (origin := self._find(start)) is None or end == start:
            return
        if not math.isfinite(self._values[origin]):
            return
        value = self._values[origin] + change
        if (k := self._find(end)) is not None:
            if end != self.position:
                self._values[k], self._doubts[k] = value, 0.0
            return
        k = bisect_left(self._positions, end)
        for column, entry in ((self._positions, end), (self._values, value), (self._doubts, 0.0)):
            column.insert(k, entry)
        if len(self._values) > _MOST_KEPT:
            worst = max(self._values)
            self._keep(
                [v < worst or p == self.position for p, v in zip(self._positions, self._values, strict=True)]
            )

    def move(self, position: float, doubt: float) -> None:
        """Stand at `position`, after other variables' moves that may have changed each value by `doubt`."""
        if (k := self._find(position)) is None or doubt == math.inf or self._values[k] == math.inf:
            self.reset(position)
            return
        self.position, here = position, self._values[k]
        self._doubts = [d + doubt for d in self._doubts]
        self._doubts[k] = 0.0
        self._keep([d <= _TRUST * abs(v - here) for v, d in zip(self._values, self._doubts, strict=True)])

    def suggest(self, lower: float, upper: float, worth: float, rng: np.random.Generator) -> float:
        """The next position. A gain below `worth` is not worth an evaluation."""
        chance = rng.random()
        if len(self._values) < 3:
            return self._jump(lower, upper, rng) if chance < self._jumps else self._nearby(lower, upper, rng)
        x, v = np.array(self._positions), np.array(self._values)
        finite = np.isfinite(v)
        v -= v.min()
        v[~finite] = 2 * v[finite].max()
        if not v.any():
            return self._jump(lower, upper, rng)
        if chance > _EXPLORE and (vertex := _vertex(x, v, lower, upper, worth)) is not None:
            return vertex
        if len(v) < 8 and rng.random() < 0.5:
            return self._nearby(lower, upper, rng)
        return _easiest(x, v, lower, upper, rng)

    def _nearby(self, lower: float, upper: float, rng: np.random.Generator) -> float:
        k = self._values.index(min(self._values))
        best, length = self._positions[k], max(self.size * rng.uniform(0.7, 1.3), self._least_step)
        sign = 1 if rng.random() < 0.5 else -1
        if len(self._values) > 1 and k in (0, len(self._values) - 1):
            sign = 1 if k else -1
        if best == (upper if sign > 0 else lower):
            sign = -sign
        return best + sign * length

    def _jump(self, lower: float, upper: float, rng: np.random.Generator) -> float:
        if rng.random() < 0.5:
            return rng.uniform(lower, upper)
        return self.position + self.size ** rng.random() * 0.3 * rng.standard_normal()

    def _find(self, position: float) -> int | None:
        k = bisect_left(self._positions, position)
        return k if k < len(self._positions) and self._positions[k] == position else None

    def _keep(self, kept: list[bool]) -> None:
        if not all(kept):
            self._positions, self._values, self._doubts = (
                [entry for entry, keep in zip(column, kept, strict=True) if keep]
                for column in (self._positions, self._values, self._doubts)
            )


def _vertex(x: np.ndarray, v: np.ndarray, lower: float, upper: float, worth: float) -> float | None:
    """The lowest vertex of the parabolas through each dip and its neighbours, if it is `worth` below 0."""
    slopes = (v[1:] - v[:-1]) / (x[1:] - x[:-1])
    bends = (slopes[1:] - slopes[:-1]) / (x[2:] - x[:-2])
    dips = (slopes[:-1] <= 0) & (slopes[1:] >= 0)
    dips[0] |= v[0] == 0
    dips[-1] |= v[-1] == 0
    found, lowest = None, -worth
    for k in np.flatnonzero(dips).tolist():
        a, b, c = x[k : k + 3].tolist()
        slope, bend = slopes[k], bends[k]
        at = (a + b) / 2 - slope / (2 * bend) if bend > 0 else math.copysign(math.inf, -slope)
        at = min(max(at, lower, a - 2 * (c - a)), upper, c + 2 * (c - a))
        if (value := v[k] + (at - a) * (slope + bend * (at - b))) < lowest:
            found, lowest = at, value
    return found


def _easiest(x: np.ndarray, v: np.ndarray, lower: float, upper: float, rng: np.random.Generator) -> float:
    """Inside the interval where the flattest parabola reaches some way below 0."""
    x = np.concatenate(([min(lower, x[0])], x, [max(upper, x[-1])]))
    depth = np.sort(v)[len(v) // 4 + 1] or v.max()
    roots = np.sqrt(np.concatenate((v[:1], v, v[-1:])) + depth * 10 ** (-_DEPTH * rng.random()))
    k = int(np.argmax((x[1:] - x[:-1]) / (roots[1:] + roots[:-1])))
    share = roots[k] / (roots[k] + roots[k + 1])
    return x[k] + (x[k + 1] - x[k]) * (0.5 * share + rng.uniform(0.15, 0.35))
