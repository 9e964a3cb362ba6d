"""How a method that is sequential by nature uses many workers: speculative points and independent starts."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcdfo.solvers.bounds import anywhere
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.routine import Routine, Script
from hpcdfo.solvers.step import Crew, Proposal, Step


@dataclass(eq=False)
class Walk:
    """One descent from one start."""

    start: np.ndarray
    size: float  # of its steps; the descent keeps it up to date, for a restart
    origin: str
    speculates: bool = False

    def evaluate(self, u: np.ndarray, likely_next: Iterable[np.ndarray] = ()) -> Script[Point]:
        """The result at u. Free workers may begin `likely_next`, which then costs nothing to ask for."""
        wait = _Wait(u, likely_next if self.speculates else (), self.origin)
        yield wait
        assert wait.result is not None
        return wait.result


class _Wait(Step):
    def __init__(self, u: np.ndarray, meanwhile: Iterable[np.ndarray], origin: str) -> None:
        self.result: Point | None = None
        self._first: Proposal | None = Proposal(u, origin, self._hear)
        self._meanwhile = iter(meanwhile)

    def propose(self) -> Proposal | None:
        first, self._first = self._first, None
        if first is not None or (u := next(self._meanwhile, None)) is None:
            return first
        return Proposal(u, "speculative")

    @property
    def finished(self) -> bool:
        return self.result is not None

    def _hear(self, point: Point) -> None:
        self.result = point


class Starts(Step):
    """Descends from the best point again and again, until a whole descent gains nothing.

    That leading descent is served first. Workers that it leaves free descend from random starts.
    """

    def __init__(
        self, context: Context, descend: Callable[[Walk], Script[None]], size: float, origin: str
    ) -> None:
        self._context, self._descend, self._size, self._origin = context, descend, size, origin
        self._walk = Walk(context.best.u, size, origin, speculates=True)
        self._leader = Routine(self._lead())
        self._others = Crew(self._another)

    @property
    def finished(self) -> bool:
        return self._leader.finished

    def propose(self) -> Proposal | None:
        proposal = self._leader.propose()
        return proposal if proposal is not None or self.finished else self._others.propose()

    def save(self) -> dict[str, Any]:
        return {"size": self._walk.size}

    def load(self, saved: dict[str, Any]) -> None:
        self._walk.size = saved["size"]

    def _lead(self) -> Script[None]:
        while True:
            before, whole = self._context.best, self._walk.size == self._size
            self._walk.start = before.u
            yield from self._descend(self._walk)
            if whole and self._context.best is before:
                return
            self._walk.size = self._size

    def _another(self) -> Step:
        context = self._context
        start = anywhere(context)
        return Routine(self._descend(Walk(start, self._size, "restart")))
