"""Shares the workers among steps by what each has lately gained."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from hpcdfo.solvers.context import Context
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.step import Group, Proposal, Step

_MEMORY = 0.5  # of a score, at each judgement
_BEST_SCORE, _IDLE_SCORE = 4.0, 0.1
_POWER = 1.5
_LEAST_FREE = 0.1  # the share that always goes by score
_BANK = 2.0  # cycles' worth of turns that a step may save up while it waits


@dataclass(eq=False)
class Member:
    step: Step
    cycle: float  # how many of its evaluations it takes to judge it
    floor: float  # the share that it gets without gaining
    favour: float = 1.0  # what its gains are worth: more for a step that learns from its evaluations
    claim: Callable[[], float] = lambda: 0.0  # a higher floor, for work that pays only in the end
    # The point from which its present work began, if that takes long: others' gains since are not its loss.
    base: Callable[[], Point | None] = lambda: None
    paused: Callable[[], bool] = lambda: False
    score: float = 1.0  # its gain per evaluation over that of all the steps, lately; the portfolio sets it


@dataclass(eq=False)
class _Account:
    member: Member
    share: float = 0.0
    due: float = 0.0  # its place in the queue
    best: Point | None = None  # of its own
    # Since it was last judged:
    spent: int = 0
    gained: float = 0.0
    totals: tuple[int, float] = (0, 0.0)  # the portfolio's, then


class Portfolio(Group):
    """Stride scheduling: a step that waits gives its turn to the next, and may catch up a little later."""

    def __init__(self, context: Context, members: Sequence[Member]) -> None:
        super().__init__([member.step for member in members])
        self._context, self._accounts = context, [_Account(member) for member in members]
        self._best = context.best
        self._spent, self._gained = 0, 0.0
        self._share_out()

    def propose(self) -> Proposal | None:
        queue = sorted(self._accounts, key=lambda account: account.due)
        for place, account in enumerate(queue):
            if not account.member.paused() and (proposal := account.member.step.propose()) is not None:
                for other in queue[:place]:
                    other.due = max(
                        other.due, account.due - _BANK * other.member.cycle / max(other.share, 0.3)
                    )
                account.due += 1 / account.share
                return proposal.also(partial(self._hear, account, account.member.base()))
        return None

    def observe(self, point: Point) -> None:
        super().observe(point)
        self._spent += 1
        if point is not self._context.best:
            return
        self._gained += _advance(self._best, point)
        if point.feasible and not self._best.feasible:
            # From here on, gains are on the objective's scale and not the violation's.
            self._gained = 0.0
            for account in self._accounts:
                account.spent, account.gained, account.totals = 0, 0.0, (self._spent, 0.0)
        self._best = point

    def save(self) -> dict[str, Any]:
        return super().save() | {"scores": [account.member.score for account in self._accounts]}

    def load(self, saved: dict[str, Any]) -> None:
        super().load(saved)
        for account, score in zip(self._accounts, saved["scores"], strict=True):
            account.member.score, account.totals = score, (self._spent, self._gained)
        self._share_out()

    def _hear(self, account: _Account, base: Point | None, point: Point) -> None:
        mark = self._best if base is None or base.feasible != self._best.feasible else base
        if account.best is not None and account.best.beats(mark):
            mark = account.best
        if point.beats(mark):
            account.gained += _advance(mark, point)
            account.best = point
        account.spent += 1
        if account.spent >= account.member.cycle:
            self._judge(account)

    def _judge(self, account: _Account) -> None:
        """Against all the steps over the same time, since gains shrink by orders of magnitude in a run."""
        spent, gained = self._spent - account.totals[0], max(self._gained - account.totals[1], account.gained)
        ratio = account.gained / gained * max(spent / account.spent, 1) if gained > 0 else _IDLE_SCORE
        member = account.member
        member.score = _MEMORY * member.score + (1 - _MEMORY) * min(ratio, _BEST_SCORE)
        account.spent, account.gained, account.totals = 0, 0.0, (self._spent, self._gained)
        self._share_out()

    def _share_out(self) -> None:
        floors = [max(account.member.floor, account.member.claim()) for account in self._accounts]
        weights = [
            (account.member.favour * account.member.score) ** _POWER + 1e-9 for account in self._accounts
        ]
        free = max(1 - sum(floors), _LEAST_FREE)
        for account, floor, weight in zip(self._accounts, floors, weights, strict=True):
            account.share = floor + free * weight / sum(weights)


def _advance(before: Point, after: Point) -> float:
    """How much better a point is: in the objective, or while none is feasible in the log of the violation."""
    if before.feasible:
        return before.f - after.f
    if before.failed:
        return 0.0
    return min(math.log(before.h / after.h), 5) if 0 < after.h <= before.h else 5.0
