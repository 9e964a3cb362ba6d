"""Which variables matter, estimated from the evaluations of a method that keeps no ranking of its own."""

import math

import numpy as np

from hpcdfo.cache.reader import Reader
from hpcdfo.cache.rows import Rows
from hpcdfo.problem.outputs import violation
from hpcdfo.problem.space import Space

_MOST_MOVES, _MOST_NUMBERS = 20_000, 8_000_000
_LEAST_MOVES = 20
_WILD = 30  # a change of this many times the usual span of values is a simulator's penalty, not a slope
_ROUNDS, _FLOOR = 60, 1e-30
_STRETCHES = 50  # at most, and of at least as many moves
_DOUBT = 0.3  # each variable is held to be average with the weight of so many moves, lest chance make a lead
_LATEST, _INCUMBENTS = 64, 32  # how many of each a move may begin from


class Moves:
    """A bounded sample of moves: each ends at a point, and begins at the nearest recent or recently best one.

    The points themselves would mislead. Along an optimizer's path every variable that drifts is correlated
    with the falling value, whether it matters or not.
    """

    def __init__(self, reader: Reader) -> None:
        self._facts, self._space = reader.facts, Space(reader.facts.variables)
        room = min(_MOST_MOVES, _MOST_NUMBERS // max(1, self._space.n), reader.size)
        self._share, self._rng = room / max(1, reader.size), np.random.default_rng(0)
        self._parts = np.empty((room, self._space.n), np.float32)
        self._ends = np.empty((room, 3))  # a move's length, and the values at its beginning and its end
        self._count = 0
        # Two rings, one after the other. A place that is still empty is infinitely far away.
        self._points = np.full((_LATEST + _INCUMBENTS, self._space.n), np.inf)
        self._values = np.zeros(_LATEST + _INCUMBENTS)
        self._seen = self._improvements = 0
        self._least = (math.inf, math.inf)  # violation and value

    def add_rows(self, rows: Rows) -> None:
        f, c = rows.split(self._facts.outputs)
        usable = np.flatnonzero(~np.isnan(f) & self._facts.variables.admits(rows.x))
        sampled = self._rng.random(len(usable)) < self._share
        points, values, violations = self._space.to_solver(rows.x[usable]), f[usable], violation(c)[usable]
        for u, value, missed, chosen in zip(
            points, values.tolist(), violations.tolist(), sampled, strict=True
        ):
            if chosen and self._seen and self._count < len(self._ends):
                self._add_move(u, value)
            self._remember(self._seen % _LATEST, u, value)
            self._seen += 1
            if (missed, value) < self._least:
                self._least = (missed, value)
                self._remember(_LATEST + self._improvements % _INCUMBENTS, u, value)
                self._improvements += 1

    def influence(self) -> np.ndarray | None:
        """How steep the objective is in each variable, the steepest being 1; None if it cannot be told."""
        if self._count < _LEAST_MOVES or self._seen <= self._space.n:
            return None
        lengths, begin, end = self._ends[: self._count].T
        span = max(np.quantile(end, 0.75), begin[0]) - min(end.min(), begin[0])
        sane = np.abs(end - begin) <= _WILD * span
        slopes = np.zeros(len(self._facts.variables))
        slopes[self._space.free] = typical_slopes(self._parts[: self._count], lengths, end - begin, sane)
        return slopes / slopes.max() if slopes.any() else None

    def _remember(self, place: int, u: np.ndarray, value: float) -> None:
        self._points[place], self._values[place] = u, value

    def _add_move(self, u: np.ndarray, value: float) -> None:
        moves = u - self._points
        squares = np.einsum("ij,ij->i", moves, moves)
        nearest = int(squares.argmin())
        if squares[nearest] > 0:
            self._parts[self._count] = moves[nearest] ** 2 / squares[nearest]
            self._ends[self._count] = math.sqrt(squares[nearest]), self._values[nearest], value
            self._count += 1


def typical_slopes(
    parts: np.ndarray, lengths: np.ndarray, changes: np.ndarray, used: np.ndarray
) -> np.ndarray:
    """Each variable's root-mean-square slope (n,), up to a factor, from k moves in their order.

    `parts` (k, n) are the squares of the moves' unit directions. A move's slope is taken to be normal, with
    the variance level * (parts @ slopes**2) + noise / length**2; each stretch of the run has its own level,
    since all slopes fade near an optimum. The likelihood is raised by multiplicative steps. Fitting all
    variables together keeps one that only moves along with another from getting its credit, as it would by a
    correlation.
    """
    count, n = parts.shape
    seen = np.where(used, changes / lengths, 0) ** 2
    if not seen.any():
        return np.zeros(n)
    seen /= seen.mean()
    weights = used * np.einsum("ij,ij->i", parts, parts)  # a move in few variables says more about each
    stretch = np.arange(count) * np.clip(count // _STRETCHES, 1, _STRETCHES) // count
    shortness = (lengths.min() / lengths) ** 2
    variances, level, noise = np.ones(n), np.ones(count), 1.0

    def balance(signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At the greatest likelihood, these two have equal sums against the factor of every parameter."""
        expected = level * signal + noise * shortness + _FLOOR
        return weights * seen / expected**2, weights / expected

    for _ in range(_ROUNDS):
        signal = parts @ variances.astype(parts.dtype)
        met, due = (np.bincount(stretch, side * signal) for side in balance(signal))
        level *= (met / (due + _FLOOR))[stretch]
        met, due = balance(signal)
        noise *= (met @ shortness) / (due @ shortness + _FLOOR)
        met, due = np.array([met * level, due * level], parts.dtype) @ parts
        doubt = variances + variances.mean()
        variances *= (met + _DOUBT * 2 * variances.mean() / doubt**2) / (due + _DOUBT / doubt)
    return np.sqrt(variances) * parts.any(axis=0)
