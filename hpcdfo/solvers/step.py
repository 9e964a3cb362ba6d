"""A step proposes points and hears results. A method is a step, usually made of smaller ones."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcdfo.solvers.point import Point

Listener = Callable[[Point], None]


@dataclass(slots=True, eq=False)
class Proposal:
    """A point to evaluate. The Optimizer moves it inside the bounds and onto the grid.

    `on_result` is called exactly once, with the point as it was evaluated: at once if that point is
    already known, which costs no budget, and otherwise late and in any order.
    """

    u: np.ndarray
    origin: str
    on_result: Listener | None = None

    def also(self, listener: Listener) -> "Proposal":
        """The same proposal, with one more listener after the present one."""
        first = self.on_result

        def both(point: Point) -> None:
            if first is not None:
                first(point)
            listener(point)

        return Proposal(self.u, self.origin, both)


class Step(ABC):
    @abstractmethod
    def propose(self) -> Proposal | None:
        """The next point, or None to wait. A method that waits while nothing is out has converged."""

    @property
    def finished(self) -> bool:
        """Whether it has nothing more to propose and nothing that it must wait for."""
        return False

    def observe(self, point: Point) -> None:  # noqa: B027
        """Hear of every new success, whoever asked for it, after its `on_result`; a restart's history too."""

    def save(self) -> dict[str, Any]:
        """The few numbers, fit for JSON, that a restart needs beside the history."""
        return {}

    def load(self, saved: dict[str, Any]) -> None:  # noqa: B027
        """Take back what `save` gave for the same variables, after the history and before any proposal."""


class Group(Step):
    """Steps that all hear every result, and are saved together. The first that has a point gives it."""

    def __init__(self, steps: Sequence[Step]) -> None:
        self.steps = list(steps)

    def propose(self) -> Proposal | None:
        for step in self.steps:
            if (proposal := step.propose()) is not None:
                return proposal
        return None

    @property
    def finished(self) -> bool:
        return all(step.finished for step in self.steps)

    def observe(self, point: Point) -> None:
        for step in self.steps:
            step.observe(point)

    def save(self) -> dict[str, Any]:
        return {"steps": [step.save() for step in self.steps]}

    def load(self, saved: dict[str, Any]) -> None:
        for step, part in zip(self.steps, saved["steps"], strict=True):
            step.load(part)


class Crew(Step):
    """Makes one more step whenever all that it has are waiting: sub-solvers, or independent starts.

    `make` may return None for no more at present. Members do not `observe`; they can read the context.
    """

    def __init__(self, make: Callable[[], Step | None]) -> None:
        self._make = make
        self._ready: deque[Step] = deque()
        self._waiting: set[Step] = set()

    def __len__(self) -> int:
        return len(self._ready) + len(self._waiting)

    def propose(self) -> Proposal | None:
        while self._ready:
            if (proposal := self._ask_first()) is not None:
                return proposal
        if (member := self._make()) is None:
            return None
        self._ready.append(member)
        return self._ask_first()

    def _ask_first(self) -> Proposal | None:
        member = self._ready[0]
        if (proposal := member.propose()) is not None:
            return proposal.also(lambda _: self._wake(member))
        self._ready.popleft()
        if not member.finished:
            self._waiting.add(member)
        return None

    def _wake(self, member: Step) -> None:
        if member in self._waiting:
            self._waiting.remove(member)
            self._ready.append(member)
