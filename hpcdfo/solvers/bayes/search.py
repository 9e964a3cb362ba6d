"""One stage after another, each in the embedding that a method chooses for it."""

from abc import abstractmethod
from collections import deque
from typing import Any

from hpcdfo.solvers.bayes.options import BayesOptions
from hpcdfo.solvers.bayes.region import HALVINGS, Region
from hpcdfo.solvers.bayes.stage import Stage
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.step import Proposal, Step


class Stages(Step):
    """It never finishes: a region that has collapsed is followed by another."""

    def __init__(self, context: Context, options: BayesOptions) -> None:
        self.context, self.options = context, options
        self.known: deque[Point] = deque(maxlen=3 * options.window)
        self.stage: Stage | None = None
        self.next_length: float | None = None  # for the next region, in place of the usual

    @abstractmethod
    def begin(self, previous: Stage | None) -> Stage | Proposal:
        """The next stage, or a point that must be evaluated before there can be one."""

    def region(self, dimension: int, stages: int = 1) -> Region:
        """A region that, without successes, collapses within a third of its share of the budget."""
        affordable = self.context.budget // (3 * stages * HALVINGS)
        region = Region(max(min(max(dimension, 4), affordable), 2))
        if self.next_length is not None:
            region.length, self.next_length = self.next_length, None
        return region

    def propose(self) -> Proposal:
        while self.stage is None or self.stage.finished:
            following = self.begin(self.stage)
            if isinstance(following, Proposal):
                return following
            self.stage = following
        return self.stage.propose()

    def observe(self, point: Point) -> None:
        self.known.append(point)
        if self.stage is not None:
            self.stage.observe(point)

    def with_best(self) -> list[Point]:
        """The known points, and the best one even if it is older."""
        best = self.context.best
        return [*self.known] if best.failed or best in self.known else [best, *self.known]

    def save(self) -> dict[str, Any]:
        return {"length": self.stage.region.length if self.stage else self.next_length}

    def load(self, saved: dict[str, Any]) -> None:
        self.next_length = saved["length"]
