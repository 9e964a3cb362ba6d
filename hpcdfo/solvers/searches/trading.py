"""A gain that a constraint forbids, paid for by moves of other variables that make room for it."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from hpcdfo.solvers.context import Context
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.step import Proposal, Step

_MOST_MOVES, _MOST_NUMBERS = 1000, 100_000
_MOST_TRIED = 100
# A move is still good when its variables have since drifted by this share of its length.
_DRIFT = 0.1


class _Move(NamedTuple):
    indices: np.ndarray
    before: np.ndarray
    after: np.ndarray
    f: float  # the changes that it brought
    c: np.ndarray


class Trader(Step):
    """On a constraint's boundary no small group may be able to gain alone. This takes the effects of moves
    in different variables to add up, and buys the room that a forbidden move needs where it is cheapest.
    """

    def __init__(self, context: Context, report: Callable[[Point, Point], None]) -> None:
        """`report` hears each result, with the point that it was made from."""
        self._context, self._report = context, report
        capacity = int(np.clip(_MOST_NUMBERS // (context.constraints + 1), 10, _MOST_MOVES))
        self._moves: list[_Move | None] = [None] * capacity
        self._costs, self._effects = np.zeros(capacity), np.zeros((capacity, context.constraints))
        self._noted = 0
        self._forbidden: deque[_Move] = deque(maxlen=20)

    def note(self, parent: Point, point: Point) -> None:
        """Hear a result that was made from `parent` by moving a few variables."""
        if not parent.feasible or not point.c.size or not np.isfinite(effect := point.c - parent.c).all():
            return
        indices = np.flatnonzero(point.u != parent.u)
        move = _Move(indices, parent.u[indices], point.u[indices], point.f - parent.f, effect)
        if move.f < 0 and not point.feasible:
            self._forbidden.append(move)
        if (effect < 0).any():
            row, self._noted = self._noted % len(self._moves), self._noted + 1
            self._moves[row], self._costs[row], self._effects[row] = move, move.f, effect

    def propose(self) -> Proposal | None:
        best = self._context.best
        while self._forbidden and best.feasible:
            if (u := self._trade(best, self._forbidden.pop())) is not None:
                return Proposal(u, "trade", partial(self._report, best))
        return None

    def _trade(self, best: Point, wanted: _Move) -> np.ndarray | None:
        u, c, change = best.u.copy(), best.c + wanted.c, wanted.f
        if not _apply(wanted, u):
            return None
        violated, scale = np.flatnonzero(c > 0), self._context.violation.scale
        excess = np.sum(np.maximum(c, 0) / scale)
        relief = np.minimum(-self._effects[:, violated], c[violated]) @ (1 / scale[violated])
        rows = np.flatnonzero((relief > 0) & (self._costs * excess < -change * relief))
        for row in rows[np.argsort(self._costs[rows] / relief[rows])[:_MOST_TRIED]]:
            if excess == 0 or change >= 0:
                break
            move = self._moves[row]
            if (
                move is not None
                and (left := np.sum(np.maximum(c + move.c, 0) / scale)) < excess
                and _apply(move, u)
            ):
                c, change, excess = c + move.c, change + move.f, left
        return u if excess == 0 and change < 0 else None


def _apply(move: _Move, u: np.ndarray) -> bool:
    """Make the move in u, if its variables are still about where it began."""
    if np.abs(u[move.indices] - move.before).sum() > _DRIFT * np.abs(move.after - move.before).sum():
        return False
    u[move.indices] = move.after
    return True
