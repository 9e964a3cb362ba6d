"""An evolution strategy with covariance matrix adaptation that never waits for a generation."""

import math
from dataclasses import dataclass, field
from functools import cache, partial
from statistics import NormalDist
from typing import Any

import numpy as np

from hpcdfo.models.gaussian import Shape
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.step import Proposal, Step

_STRIDE = 0.9  # of the mean, over that of the usual strategy
_FORESIGHT = 2.0  # how strongly a late generation is corrected for the way that the mean has gone since
_MIX = 0.85  # of that correction, which enters the path that sets the size
_COOLING = 3.0  # over its planned evaluations, the size is pressed down by e to this power
_DAMPING = 1.5  # of the size
_MOST_OUT = 4  # generations
_WORSE_HALF = 0.35  # its weights, over those of the better half
_LEAST_SIZE, _LARGEST_SIZE, _LARGEST_UNBOUNDED = 1e-11, 0.4, 1e6


@dataclass(eq=False)
class _Pair:
    """Two points, mirrored in the mean."""

    z: np.ndarray
    walked: np.ndarray  # where the mean was when they were drawn
    results: dict[int, Point] = field(default_factory=dict)  # by sign


class Evolution(Step):
    """One run. A generation is the first pairs to come back, whichever mean they were drawn around.

    It departs from CMA-ES (Hansen, 2016) in three ways. The points are mirrored, and all have a weight.
    The move that a late generation asks for is lessened by what the mean has moved since. And the size
    drifts down with the evaluations, so that a short budget ends on a fine scale.
    """

    def __init__(
        self, context: Context, mean: np.ndarray, size: float, population: float, evaluations: float
    ) -> None:
        self._context, self._population = context, population
        self.mean, self.size, self._shape = mean, size, Shape(context.n)
        self.leader: Point | None = None  # the best point of the last generation
        self.feasible = 0.5  # the share of its points that are, lately
        self._cooling = _COOLING / max(evaluations, 10 * population)
        self._largest = _LARGEST_SIZE if context.space.bounded.all() else _LARGEST_UNBOUNDED
        # With this spread, in its steps, a stepped variable still changes in one point of n.
        self._least_spread = context.space.granularity / 2 / NormalDist().inv_cdf(1 - 0.5 / (context.n + 2))
        self._widening: np.ndarray | float = 1.0
        self._walked = np.zeros(context.n)  # the sum of the mean's moves, before the shape is applied
        self._path = np.zeros(context.n)
        self._mirror: Proposal | None = None
        self._back: list[_Pair] = []
        self._out = 0
        self._best: Point | None = None
        self._idle = 0  # generations since the best

    @property
    def finished(self) -> bool:
        return self.size < _LEAST_SIZE or self._idle > 20 + 30 * self._context.n / self._pairs

    @property
    def _pairs(self) -> int:
        return math.ceil(max(self._population, self._out / _MOST_OUT) / 2)

    def propose(self) -> Proposal:
        self._out += 1
        if (mirror := self._mirror) is not None:
            self._mirror = None
            return mirror
        pair = _Pair(self._context.rng.standard_normal(self._context.n), self._walked)
        move = self.size * self._widening * self._shape(pair.z)
        self._mirror = Proposal(self.mean - move, "evolution", partial(self._hear, pair, -1))
        return Proposal(self.mean + move, "evolution", partial(self._hear, pair, 1))

    def save(self) -> dict[str, Any]:
        spread = self._shape.spread.tolist()
        return {"mean": self.mean.tolist(), "size": self.size, "spread": spread, "cooling": self._cooling}

    def load(self, saved: dict[str, Any]) -> None:
        self.mean, self.size, self._cooling = np.array(saved["mean"]), saved["size"], saved["cooling"]
        self._shape = Shape(self._context.n, np.array(saved["spread"]))

    def _hear(self, pair: _Pair, sign: int, point: Point) -> None:
        self._out -= 1
        pair.results[sign] = point
        if len(pair.results) == 2:
            self._back.append(pair)
        if len(self._back) >= self._pairs and not self.finished:
            generation, self._back = self._back, []
            points = [pair.results[sign] for sign in (1, -1) for pair in generation]
            self._keep_count(points)
            self._learn(generation, _weights(points))

    def _keep_count(self, points: list[Point]) -> None:
        self.leader = min(points, key=lambda point: point.rank)
        self.feasible += 0.2 * (sum(point.feasible for point in points) / len(points) - self.feasible)
        self._idle += 1
        if self._best is None or self.leader.beats(self._best):
            self._best, self._idle = self.leader, 0

    def _learn(self, generation: list[_Pair], weights: np.ndarray) -> None:
        space, n, count = self._context.space, self._context.n, len(weights)
        plus, minus = weights.reshape(2, -1)
        z = np.array([pair.z for pair in generation])
        mass = count / 3.5  # about what CMA-ES calls mu_eff
        lag = 1 + self._out / count  # generations until this one's effect is seen
        pull = (plus - minus) @ z  # standard normal if the ranks are random
        stride = _STRIDE * lag**-0.2 * self.size / math.sqrt(mass)
        since = self._walked - np.mean([pair.walked for pair in generation], axis=0)
        correction = min(_FORESIGHT * mass / (mass + n), 1 / lag) * since
        move = stride * pull - correction
        self._walked = self._walked + move
        self.mean = space.clip(self.mean + self._widening * self._shape(move))
        rate = min((mass + 2) / (n + mass + 5), 0.8)
        pull -= _MIX * np.clip(correction / stride, -3, 3)
        # Mirrored points agree strongly on a slope, which says nothing of whether the size is right.
        pull = self._unblocked(pull / max(float(np.linalg.norm(plus - minus)), 1))
        self._path = (1 - rate) * self._path + math.sqrt(rate * (2 - rate)) * pull
        growth = self._shape.learn(z, plus + minus, self._path, 1 / lag)
        excess = min(float(np.linalg.norm(self._path)) / math.sqrt(n - 0.45) - 1, 1)
        change = min(rate / _DAMPING, 1 / lag) * excess - self._cooling * count
        self.size = min(self.size * growth * math.exp(change), self._largest)
        if space.stepped.any():
            self._widening = np.maximum(1, self._least_spread / (self.size * self._shape.spread + 1e-300))

    def _unblocked(self, pull: np.ndarray) -> np.ndarray:
        """With chance in place of its part against a bound, which never ends and would inflate the size."""
        space = self._context.space
        if not (blocked := (self.mean <= space.lower) | (self.mean >= space.upper)).any():
            return pull
        chance = self._shape(self._context.rng.standard_normal(len(pull)))
        return self._shape.undo(np.where(blocked, chance, self._shape(pull)))


class Restarts(Step):
    """Runs one after another, with growing populations (Auger and Hansen, 2005).

    They start at the best point and anywhere in the bounds by turns.
    Each plans for `share` of the budget that is left.
    """

    def __init__(
        self, context: Context, size: float, population: int | None = None, share: float = 1
    ) -> None:
        self._context, self._size, self._share = context, size, share
        self._population = population or 5.2 + 3.9 * math.log(context.n)
        self.run: Evolution | None = None
        self._runs = 0

    def propose(self) -> Proposal:
        if self.run is None or self.run.finished:
            self.run = self._next_run()
        return self.run.propose()

    def save(self) -> dict[str, Any]:
        return {"runs": self._runs, "run": self.run.save()} if self.run else {}

    def load(self, saved: dict[str, Any]) -> None:
        if saved:
            self._runs = saved["runs"] - 1
            self.run = self._next_run()
            self.run.load(saved["run"])

    def _next_run(self) -> Evolution:
        context, mean = self._context, self._context.best.u
        if self._runs % 2:
            mean = context.rng.uniform(*context.space.box(mean))
        population = self._population * 1.5 ** min(self._runs, 8)
        self._runs += 1
        return Evolution(context, mean, self._size, population, self._share * context.remaining)


def _weights(points: list[Point]) -> np.ndarray:
    """By rank, the best largest; equal for ties. They sum to 0, and their squares to 1 at most."""
    places: dict[tuple[float, float, float], list[float]] = {}
    for rank, score in zip(sorted(point.rank for point in points), _scores(len(points)), strict=True):
        places.setdefault(rank, []).append(score)
    return np.array([sum(places[point.rank]) / len(places[point.rank]) for point in points])


@cache
def _scores(count: int) -> list[float]:
    """From the expected order statistics of a normal sample, by Blom's formula."""
    scores = np.array([NormalDist().inv_cdf(1 - (k + 0.625) / (count + 0.25)) for k in range(count)])
    scores = np.where(scores > 0, scores, _WORSE_HALF * scores)
    scores -= scores.mean()
    return (scores / np.linalg.norm(scores)).tolist()
