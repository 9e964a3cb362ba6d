"""Steps written as generators, so that they read like their pseudo-code.

    def halve(context: Context) -> Script[None]:
        point = yield from evaluate(context.best.u, "halve")
        while True:
            tried = yield from evaluate_all([point.u / 2, -point.u / 2], "halve")
            point = min(tried, key=lambda p: p.rank)

A script yields steps, and goes on when the step that it yielded has finished.
"""

from collections.abc import Callable, Generator, Iterable
from functools import partial
from typing import TypeAlias, TypeVar

import numpy as np

from hpcdfo.solvers.point import Point
from hpcdfo.solvers.step import Proposal, Step

T = TypeVar("T")
Script: TypeAlias = Generator[Step, None, T]


class Routine(Step):
    """Runs a script. It starts at the first proposal, so it sees a restart's history and saved state."""

    def __init__(self, script: Script[object]) -> None:
        self._script = script
        self._current: Step | None = Batch((), "")

    def propose(self) -> Proposal | None:
        while self._current is not None:
            if not self._current.finished and (proposal := self._current.propose()) is not None:
                return proposal
            if not self._current.finished:
                return None
            self._current = next(self._script, None)
        return None

    @property
    def finished(self) -> bool:
        return self._current is None


class Batch(Step):
    """Evaluates points, made on demand, until all are back or `until` says of a result that it is enough.

    `results` follows the order of the points that went out, with None for one that is not back.
    It goes on filling after the batch has finished.
    """

    def __init__(
        self, points: Iterable[np.ndarray], origin: str, until: Callable[[Point], bool] | None = None
    ) -> None:
        self.results: list[Point | None] = []
        self.out = 0
        self.exhausted = False  # every point has gone out
        self._points, self._origin, self._until = iter(points), origin, until
        self._enough = False

    def propose(self) -> Proposal | None:
        if self._enough:
            return None
        if (u := next(self._points, None)) is None:
            self.exhausted = True
            return None
        self.results.append(None)
        self.out += 1
        return Proposal(u, self._origin, partial(self._hear, len(self.results) - 1))

    @property
    def finished(self) -> bool:
        return self._enough or (self.exhausted and not self.out)

    def _hear(self, index: int, point: Point) -> None:
        self.results[index] = point
        self.out -= 1
        if self._until is not None and not self._enough:
            self._enough = self._until(point)


class Turn(Step):
    """Lets a step make up to `proposals`, or fewer if it finishes or `until()` holds; waits for no result."""

    def __init__(self, step: Step, proposals: float, until: Callable[[], bool] | None = None) -> None:
        self._step, self._left, self._until = step, proposals, until

    def propose(self) -> Proposal | None:
        proposal = None if self.finished else self._step.propose()
        self._left -= proposal is not None
        return proposal

    @property
    def finished(self) -> bool:
        return self._left <= 0 or self._step.finished or (self._until is not None and self._until())


def evaluate_all(
    points: Iterable[np.ndarray], origin: str, until: Callable[[Point], bool] | None = None
) -> Script[list[Point]]:
    """The results in the order of the points; with `until`, those that are back by then."""
    batch = Batch(points, origin, until)
    yield batch
    return [point for point in batch.results if point is not None]


def evaluate(u: np.ndarray, origin: str) -> Script[Point]:
    return (yield from evaluate_all([u], origin))[0]
