"""The search of PSD-MADS: short sub-solvers on different groups of variables, all at the same time."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
from pydantic import Field

from hpcdfo.solvers.context import Context
from hpcdfo.solvers.mads.options import MadsOptions
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.searches.merging import Merger
from hpcdfo.solvers.searches.ranking import Ranking
from hpcdfo.solvers.searches.subsolver import sub_poll
from hpcdfo.solvers.searches.trading import Trader
from hpcdfo.solvers.step import Crew, Proposal, Step
from hpcdfo.solvers.subspace import Axes


class DecompositionOptions(MadsOptions):
    grouping: Literal["random", "sensitivity"] = "random"
    """How variables without a `group` are put together, anew for each sweep: at random, or those of like
    influence together, and the influential ones more often."""
    group_size: int = Field(2, ge=1)
    """Variables in each such group."""
    sub_budget: int | None = Field(None, ge=1)
    """Evaluations for one sub-solver. By default 5 for each of its variables."""
    jump_share: float = Field(0.3, ge=0, le=1)
    """The share of a sub-solver's points that put one variable anywhere in its range."""


class Decomposition(Step):
    """Starts a sub-solver on the next group whenever a worker is free, and merges what they gain."""

    def __init__(self, context: Context, options: DecompositionOptions | None = None) -> None:
        self._context, self._options = context, options or DecompositionOptions()
        members: dict[Any, list[int]] = {}
        for index, label in enumerate(context.space.groups):
            members.setdefault(label, []).append(index)
        self._loose = np.array(members.pop(None, []), int)
        self._given = [np.array(indices) for indices in members.values()]
        self._count = len(self._given) + math.ceil(len(self._loose) / self._options.group_size)
        self.frame_size = np.full(
            context.n, self._options.frame_size
        )  # where each one's next sub-solver starts
        self._ranking = Ranking(context) if self._options.grouping == "sensitivity" else None
        self._merger, self._crew = Merger(context, "merge"), Crew(self._start)
        self._trader = Trader(context, lambda parent, point: self._merger.offer(point, parent, point))
        self._queue: deque[np.ndarray] = deque()

    def propose(self) -> Proposal | None:
        return self._merger.propose() or self._trader.propose() or self._crew.propose()

    def observe(self, point: Point) -> None:
        self._merger.observe(point)

    def save(self) -> dict[str, Any]:
        return {
            "frame_size": self.frame_size.tolist(),
            "ranking": self._ranking.save() if self._ranking else None,
        }

    def load(self, saved: dict[str, Any]) -> None:
        self.frame_size = np.array(saved["frame_size"])
        if self._ranking:
            self._ranking.load(saved["ranking"])

    def _start(self) -> Step:
        if not self._queue:
            self._queue.extend(self._sweep())
        group = self._queue.popleft()
        # One point at a time wastes none, but only while there are groups enough for the workers.
        width = math.ceil(2 * self._context.workers / self._count)
        return _Task(self._context, self._options, group, self.frame_size[group], width, self._hear)

    def _sweep(self) -> list[np.ndarray]:
        """Every variable's group, in a random order."""
        rng, size = self._context.rng, self._options.group_size
        orders = [rng.permutation(self._loose)]
        if self._ranking and len(self._loose):
            self._ranking.end_sweep()
            weights = np.sqrt(self._ranking.influence[self._loose])
            if weights.any():
                # One pass over all, and about as much again in proportion to influence.
                turns = np.minimum(weights * len(weights) / weights.sum(), 50) + rng.random(len(weights))
                orders = [self._loose[np.argsort(-weights * rng.lognormal(0, 0.5, len(weights)))]]
                orders += [rng.permutation(self._loose[turns >= k]) for k in range(1, int(turns.max()) + 1)]
        groups = self._given + [order[k : k + size] for order in orders for k in range(0, len(order), size)]
        return [groups[k] for k in rng.permutation(len(groups))]

    def _hear(self, task: "_Task", parent: Point, point: Point) -> None:
        if self._ranking:
            self._ranking.note(parent, point)
        self._trader.note(parent, point)
        if point is task.poll.barrier.best:
            self._merger.offer(task, task.start, point)
        if not task.start.failed:
            self.frame_size[task.group] = task.poll.mesh.frame_size


class _Task(Step):
    """One sub-solver: a few long jumps and then a poll, with at most `width` points out at a time."""

    def __init__(
        self,
        context: Context,
        options: DecompositionOptions,
        group: np.ndarray,
        frame_size: np.ndarray,
        width: int,
        report: Callable[["_Task", Point, Point], None],
    ) -> None:
        self.group, self.start = group, context.best
        self.poll = sub_poll(context, options, Axes(context.space, group), frame_size, "group", eager=False)
        self._left, self._room, self._report = options.sub_budget or 5 * len(group), width, report
        self._jumps = int(context.rng.binomial(self._left, options.jump_share))

    @property
    def finished(self) -> bool:
        return self._left <= 0 or self.poll.finished

    def propose(self) -> Proposal | None:
        if self.finished or not self._room:
            return None
        if (proposal := self._jump() if self._jumps else self.poll.propose()) is None:
            return None
        self._left, self._room = self._left - 1, self._room - 1
        return proposal.also(partial(self._hear, self.poll.barrier.best))

    def _jump(self) -> Proposal:
        """One variable, anywhere in its range. A poll's long steps are too few, and spoil the others."""
        self._jumps -= 1
        context, u = self.poll.context, self.poll.barrier.best.u.copy()
        index, (lower, upper) = context.rng.choice(self.group), context.space.box(u)
        u[index] = context.rng.uniform(lower[index], upper[index])
        return Proposal(u, "jump", self.poll.observe)

    def _hear(self, parent: Point, point: Point) -> None:
        self._room += 1
        self._report(self, parent, point)
