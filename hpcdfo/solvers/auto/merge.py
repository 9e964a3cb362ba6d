"""Moves of single variables, and those that gain put together."""

import math
from collections import deque
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hpcdfo.solvers.auto.differences import outputs, usable
from hpcdfo.solvers.auto.line import Line
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.routine import Routine, Script, evaluate_all
from hpcdfo.solvers.searches.trading import Trader
from hpcdfo.solvers.step import Proposal, Step

# The share of long moves. Against active constraints few short ones can gain.
_JUMPS, _JUMPS_CONSTRAINED = 0.33, 0.66
_WORTH = 0.1  # of the mean gain of a move: a vertex that promises less is not tried
# The error of a merge's promise, as a share of it: none to speak of, little, and too much to count on.
_SEPARABLE, _LOOSE, _COUPLED = 0.03, 0.1, 0.4
_LONG = 0.02
_LEAD = 3.0  # merges' worth of gain by which the best point must lead to draw it off its own path


@dataclass(frozen=True, eq=False)
class _Move:
    variable: int
    start: float
    end: float
    change: np.ndarray  # (1 + m,)


class Merge(Step):
    """Tries one variable at a time; after a sweep, all the gains together, then the best half and quarter.

    The merged point shows how much the variables interact. While they hardly do, it keeps to its own path,
    on which each variable is searched over its whole range; otherwise it goes on from the best point.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self.base = context.best
        jumps = _JUMPS_CONSTRAINED if context.constraints else _JUMPS
        self._lines = [Line(step, jumps) for step in context.space.granularity.tolist()]
        self._box = context.space.box(self.base.u)
        self._order: deque[int] = deque()
        self._hints: deque[tuple[int, float]] = deque()  # positions to try first
        self._hinted: Point | None = None  # where they are from
        self._trader = Trader(context, lambda _, point: self._note(point))
        self._moves: list[_Move] = []
        self._leader = self.base  # the best that a single move has reached
        self._heard = 0  # results since the last merge began
        self._group = max(1, min(context.n, context.budget / 20))
        self._merging: Routine | None = None
        self._gain = 0.0  # of a merge, lately
        self._interaction = 1.0

    @property
    def separability(self) -> float:
        """From 0 to 1."""
        return min(max(math.log(_COUPLED / self._interaction) / math.log(_COUPLED / _LOOSE), 0), 1)

    def propose(self) -> Proposal | None:
        if self._context.best.failed:
            return None
        if self.base.failed:
            self._settle(self._context.best, math.inf)
        if self._merging is None and self._heard >= self._group:
            self._merging = Routine(self._merge())
        if self._merging is not None:
            if (proposal := self._merging.propose()) is not None:
                return proposal
            if self._merging.finished:
                self._merging = None
        return self._trader.propose() or self._single()

    def save(self) -> dict[str, Any]:
        return {"sizes": [line.size for line in self._lines], "interaction": self._interaction}

    def load(self, saved: dict[str, Any]) -> None:
        self._interaction = saved["interaction"]
        for line, size in zip(self._lines, saved["sizes"], strict=True):
            line.size = size

    def _single(self) -> Proposal:
        rng = self._context.rng
        if self._hints:
            i, position = self._hints.popleft()
        else:
            if not self._order:
                self._order.extend(rng.permutation(len(self._lines)).tolist())
            i = self._order.popleft()
            worth = _WORTH * self._gain / self._group
            position = self._lines[i].suggest(self._box[0][i], self._box[1][i], worth, rng)
        u = self.base.u.copy()
        u[i] = position
        return Proposal(u, "merge", partial(self._hear, i, self.base))

    def _hear(self, i: int, base: Point, point: Point) -> None:
        self._heard += 1
        line, start, end = self._lines[i], float(base.u[i]), float(point.u[i])
        line.adapt(abs(end - start), not base.beats(point))
        if base.feasible and (point.feasible or point.failed):
            line.record(start, end, point.f - base.f)
        else:
            line.reset(line.position)  # which of its positions are feasible depends on the other variables
        if usable(point) and (point.f < base.f or point.h < base.h):
            self._moves.append(_Move(i, start, end, outputs(point) - outputs(base)))
            self._note(point)
        self._trader.note(base, point)

    def _note(self, point: Point) -> None:
        if usable(point) and point.beats(self._leader):
            self._leader = point

    def _merge(self) -> Script[None]:
        base = self.base
        moves, self._moves, self._heard = self._choose(), [], 0
        points = [self._merged(moves[: len(moves) >> k]) for k in range(3) if len(moves) >> k]
        promise = -sum(move.change[0] for move in moves)
        tried = yield from evaluate_all(
            points, "merge", lambda point: point.h <= base.h and base.f - point.f > 0.7 * promise > 0
        )
        whole = next((point for point in tried if np.array_equal(point.u, points[0])), None)
        doubt = 0.0
        if whole is not None and not whole.failed and len(moves) > 1 and promise > 0:
            error = abs(base.f - whole.f - promise)
            doubt = error / math.sqrt(len(moves))
            share = min(max(error / promise, 1e-3), 1)
            # Short moves add up on any smooth objective, so only long ones can show that it is separable.
            if share > self._interaction or sum(abs(move.end - move.start) > _LONG for move in moves) > 1:
                self._interaction = self._interaction**0.65 * share**0.35
        for point in tried:
            self._note(point)
        self._gain += 0.3 * (max(base.f - self._leader.f, 0) - self._gain)
        if self._interaction < _SEPARABLE:
            self._moves += moves[1:] if self._leader is base else moves
        self._go_on(self._leader, doubt)

    def _choose(self) -> list[_Move]:
        """The best move of each variable that has not moved since, as far as the constraints have room."""
        base, measure = self.base, self._context.violation.measure
        moves = [move for move in self._moves if base.u[move.variable] == move.start]
        moves.sort(key=lambda move: move.change[0] if base.feasible else measure(base.c + move.change[1:])[0])
        chosen: dict[int, _Move] = {}
        c, h = base.c, base.h
        for move in moves:
            after = c + move.change[1:]
            violation = float(measure(after)[0]) if c.size else 0.0
            if move.variable not in chosen and (violation, move.change[0]) < (h, 0):
                chosen[move.variable], c, h = move, after, violation
        return list(chosen.values())

    def _merged(self, moves: list[_Move]) -> np.ndarray:
        u = self.base.u.copy()
        u[[move.variable for move in moves]] = [move.end for move in moves]
        return u

    def _go_on(self, own: Point, doubt: float) -> None:
        best = self._context.best
        far_behind = own.f - best.f > _LEAD * self._gain
        stays = self._interaction < (_SEPARABLE if far_behind else _COUPLED)
        if best.beats(own) and (best.h < own.h or not stays):
            self._settle(best, math.inf)
            return
        self._settle(own, doubt)
        # Moving to the best point would lose the lines. Its positions can be tried one by one instead.
        is_news = self._hinted is None or self._hinted.f - best.f > 0.5 * (own.f - best.f)
        if far_behind and is_news and not self._hints:
            self._hinted = best
            self._hints.extend((i, best.u[i]) for i in np.flatnonzero(best.u != own.u).tolist())

    def _settle(self, base: Point, doubt: float) -> None:
        if base is self.base:
            return
        self.base = self._leader = base
        self._box = self._context.space.box(base.u, max(1, np.abs(base.u).max()))
        for line, position in zip(self._lines, base.u.tolist(), strict=True):
            line.move(position, doubt)
        if doubt == math.inf:
            self._hints.clear()
