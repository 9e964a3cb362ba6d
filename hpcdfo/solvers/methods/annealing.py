"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983), with a step that adapts (Corana, 1987)."""

import math
from functools import partial
from typing import Any

import numpy as np
from pydantic import Field

from hpcdfo.settings import Settings
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.methods import Method
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.step import Proposal, Step

_ACCEPTED = 0.25  # the share of moves that the step is sized for
_LEAST_SIZE, _LARGEST_SIZE = 1e-12, 0.5
_FIRST_RISES = 10  # set the temperature's unit


class Options(Settings):
    temperature: float = Field(1, ge=0)
    """The first temperature, as a share of the usual rise of f in the first moves, per variable."""
    cooling: float = Field(1e-8, gt=0, le=1)
    """The temperature at the end of the budget, as a share of the first. It falls geometrically."""
    size: float = Field(0.1, gt=0, le=_LARGEST_SIZE)
    """The usual size of the first moves, as a share of each variable's range."""


class Annealing(Step):
    """One chain. Every worker tries a move from its state, and a result meets the state of its time."""

    def __init__(self, context: Context, options: Options) -> None:
        self._context, self._options = context, options
        self._state = context.best
        self._size = options.size
        self._rises: list[float] = []

    def propose(self) -> Proposal:
        context = self._context
        if self._state.failed:
            self._state = context.best
        # A stepped variable must be able to move, however short the step has become.
        spread = np.maximum(self._size, context.space.spacing(self._state.u) * context.rng.random() ** 2)
        # Cauchy's distribution (Szu and Hartley, 1987): mostly short moves, and now and then a leap.
        u = self._state.u + spread * context.rng.standard_normal(context.n) / context.rng.standard_normal()
        return Proposal(u, "annealing", partial(self._hear, self._state))

    def save(self) -> dict[str, Any]:
        return {"size": self._size, "rises": self._rises}

    def load(self, saved: dict[str, Any]) -> None:
        self._size, self._rises = saved["size"], list(saved["rises"])

    def _hear(self, parent: Point, point: Point) -> None:
        if parent.failed:  # made before any value was known
            self._state = self._context.best
        if parent.failed or point.failed:
            return
        if len(self._rises) < _FIRST_RISES and parent.f < point.f:
            self._rises.append(point.f - parent.f)
        allowance = self._temperature() * self._context.rng.exponential()
        # The step is judged from where it was made: with many workers the state has moved on since.
        change = (_accepts(parent, point, allowance) - _ACCEPTED) / math.sqrt(self._context.workers)
        self._size = min(max(self._size * math.exp(0.2 * change), _LEAST_SIZE), _LARGEST_SIZE)
        if _accepts(self._state, point, allowance):
            self._state = point

    def _temperature(self) -> float:
        context, options = self._context, self._options
        unit = sorted(self._rises)[len(self._rises) // 2] / context.n if self._rises else 0.0
        return options.temperature * unit * options.cooling ** (context.evaluations / context.budget)


def _accepts(state: Point, point: Point, allowance: float) -> bool:
    """Metropolis's rule: with an exponential allowance, a rise d passes with probability exp(-d / T).

    A rise of the violation never passes.
    """
    return point.rank <= (state.hard, state.h, state.f + allowance)


METHOD = Method("Simulated annealing: random moves, uphill too while it is hot", Options, Annealing)
