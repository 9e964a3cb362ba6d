"""Which variables matter, estimated from the evaluations of a method that keeps no ranking of its own."""

import math
from collections import deque

import numpy as np

from hpcdfo.cache.reader import Reader
from hpcdfo.cache.rows import Rows
from hpcdfo.models.sensitivity import correlation_ratios
from hpcdfo.problem.outputs import violation
from hpcdfo.problem.space import Space

_MOST_MOVES, _MOST_NUMBERS = 20_000, 8_000_000
_LEAST_MOVES = 20
_INCUMBENTS = 32


class Moves:
    """A bounded sample of moves: each goes to an evaluated point from the nearest of the latest best points.

    The points themselves would mislead. Along an optimizer's path every variable that drifts is correlated
    with the falling value, whether it matters or not.
    """

    def __init__(self, reader: Reader) -> None:
        self._facts, self._space = reader.facts, Space(reader.facts.variables)
        room = min(_MOST_MOVES, _MOST_NUMBERS // max(1, self._space.n), reader.size)
        self._share, self._rng = room / max(1, reader.size), np.random.default_rng(0)
        self._directions, self._slopes = np.empty((room, self._space.n), np.float32), np.empty(room)
        self._count = 0
        self._incumbents: deque[tuple[np.ndarray, float]] = deque(maxlen=_INCUMBENTS)
        self._least = (math.inf, math.inf)  # violation and value

    def add_rows(self, rows: Rows) -> None:
        f, c = rows.split(self._facts.outputs)
        usable = np.flatnonzero(~np.isnan(f) & self._facts.variables.admits(rows.x))
        sampled = self._rng.random(len(rows)) < self._share
        for i, value, missed in zip(usable, f[usable].tolist(), violation(c)[usable].tolist(), strict=True):
            if sampled[i] and self._incumbents and self._count < len(self._slopes):
                self._add_move(self._space.to_solver(rows.x[i]), value)
            if (missed, value) < self._least:
                self._least = (missed, value)
                self._incumbents.append((self._space.to_solver(rows.x[i]), value))

    def ratios(self) -> np.ndarray | None:
        """For each variable, the share of the slopes' variance that its part in the moves explains.

        None if there are too few moves, or no variable stands out from chance.
        """
        if self._count < _LEAST_MOVES:
            return None
        ratios = np.zeros(len(self._facts.variables))
        taken = slice(self._count)
        ratios[self._space.free] = correlation_ratios(self._directions[taken], self._slopes[taken])
        return ratios if ratios.any() else None

    def _add_move(self, u: np.ndarray, value: float) -> None:
        moves = u - np.array([point for point, _ in self._incumbents])
        lengths = np.sqrt(np.einsum("ij,ij->i", moves, moves))
        nearest = int(lengths.argmin())
        if (length := lengths[nearest]) > 0:
            self._directions[self._count] = moves[nearest] / length
            self._slopes[self._count] = (value - self._incumbents[nearest][1]) / length
            self._count += 1
