"""The evolution strategy as a search step, and the test of whether the objective is rugged."""

import math
from typing import Any

import numpy as np

from hpcdfo.solvers.auto.evolution import Evolution, Restarts
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.routine import Routine, Script, evaluate_all
from hpcdfo.solvers.step import Proposal, Step

_FIRST_SIZE = 0.17
_PLAN = 0.7  # the share of the budget that it will get if the objective is rugged
_PROBES = 8
_HILL = 0.02  # of the range of values along the way
_MEMORY = 0.6  # of the verdicts, at each test
_SMOOTH = 0.1  # a share of tests that find a hill
_RESIZE = 0.4  # the most that the size shrinks at a move to the best point


class GlobalSearch(Step):
    """Keeps to its own path while hills lie between its mean and the best point (Ursem, 1999).

    While none do, it has nothing to find that is not near the best point, and moves there.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._runs = Restarts(context, _FIRST_SIZE, share=_PLAN)
        self._hills = 0.0  # how often the test has lately found one
        self._test: Routine | None = None
        self._next_test: float | None = None
        self._tested: Point | None = None  # the best point at the last test

    @property
    def ruggedness(self) -> float:
        """From 0 to 1."""
        return min(1, 2 * self._hills)

    @property
    def viability(self) -> float:
        """From 0 to 1. Among many active constraints it finds no feasible point."""
        return min(1, self._runs.run.feasible / 0.3) if self._runs.run else 1

    def propose(self) -> Proposal | None:
        context, run = self._context, self._runs.run
        if self._test is not None and self._test.finished:
            self._test = None
        if self._test is None and context.best.feasible and context.evaluations >= (self._next_test or 0):
            if self._next_test is not None and run is not None:
                self._test = Routine(self._look_for_hills(run))
            self._next_test = context.evaluations + max(
                10 * _PROBES, min(context.budget / 25, 10 * context.n)
            )
        return (self._test.propose() if self._test else None) or self._runs.propose()

    def save(self) -> dict[str, Any]:
        return {"hills": self._hills, "runs": self._runs.save()}

    def load(self, saved: dict[str, Any]) -> None:
        self._hills = saved["hills"]
        self._runs.load(saved["runs"])

    def _look_for_hills(self, run: Evolution) -> Script[None]:
        context, best, before = self._context, self._context.best, self._tested
        places = (np.arange(_PROBES) + context.rng.uniform(0.5, 1, _PROBES)) / _PROBES
        points = yield from evaluate_all(best.u + places[:, None] * (run.mean - best.u), "evolution")
        found = has_hill(np.array([best.f] + [point.f for point in points if not point.failed]))
        self._hills, self._tested = _MEMORY * self._hills + (1 - _MEMORY) * found, best
        if (
            self._hills < _SMOOTH
            and before is not None
            and run.leader is not None
            and before.beats(run.leader)
        ):
            travelled = float(np.linalg.norm(best.u - before.u)) / math.sqrt(context.n)
            run.mean, run.size = best.u, min(run.size, max(_RESIZE * run.size, travelled))


def has_hill(values: np.ndarray) -> bool:
    """Whether one of the values along a line lies well above some value on either side of it."""
    lowest_before, lowest_after = np.minimum.accumulate(values), np.minimum.accumulate(values[::-1])[::-1]
    return bool(np.max(values - np.maximum(lowest_before, lowest_after)) > _HILL * np.ptp(values))
