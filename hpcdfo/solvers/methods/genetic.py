"""A genetic algorithm (Audet and Hare, 2017, chapter 4). No child waits for the rest of its generation."""

from typing import Literal

import numpy as np
from pydantic import Field

from hpcdfo.settings import Settings
from hpcdfo.solvers.bounds import anywhere, require_bounds
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.methods import Method
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.step import Proposal, Step

_BLEND = 0.5  # a real gene may lie this share of its parents' distance beyond either (Eshelman's BLX)
_MUTATION_DECADES = 3  # a real mutation's size is log-uniform, from the whole range down


class Options(Settings):
    population: int = Field(30, ge=2)
    """Individuals in a generation."""
    survivors: float = Field(0.2, ge=0, lt=1)
    """The share of a generation that passes unchanged into the next: its best, and one at least."""
    fitness: Literal["rank", "value"] = "rank"
    """What the roulette weighs: an individual's rank, or how far its value is below the worst."""
    selection: Literal["elitist", "roulette", "tournament"] = "tournament"
    """Parents are the two fittest, drawn in proportion to fitness, or each the fittest of a few at random."""
    tournament: int = Field(3, ge=2)
    """How many meet in a tournament."""
    encoding: Literal["real", "binary"] = "real"
    """Genes are the variables, blended from both parents, or their Gray codes' bits, each from either."""
    bits: int = Field(16, ge=1, le=48)
    """Bits per variable in the binary encoding."""
    mutation: float = Field(0.3, ge=0, le=1)
    """The probability that a child has a mutation, which changes one gene or a few."""


class Genetic(Step):
    def __init__(self, context: Context, options: Options) -> None:
        require_bounds(context, "genetic")
        self._context, self._options = context, options
        self._parents: list[Point] = []  # best first
        self._weights = np.empty(0)
        self._children: list[Point] = []
        self._survivors = max(1, int(options.survivors * options.population))

    def propose(self) -> Proposal:
        context, options = self._context, self._options
        if not self._parents and len(context.archive) >= options.population:
            # The first generation is random or, after a restart, the best of the history.
            self._replace([context.archive.point(row) for row in context.archive.best(options.population)])
        if not self._parents:
            return Proposal(anywhere(context), "random")
        lower, width = context.space.lower, context.space.upper - context.space.lower
        first, second = ((self._parents[k].u - lower) / width for k in self._select())
        breed = self._breed_reals if options.encoding == "real" else self._breed_bits
        return Proposal(lower + width * breed(first, second), "genetic", self._hear)

    def _hear(self, child: Point) -> None:
        # A twin would take a place, and bring nothing.
        if child.failed or any(
            child.f == p.f and (child.u == p.u).all() for p in self._parents + self._children
        ):
            return
        self._children.append(child)
        if len(self._children) + self._survivors >= self._options.population:
            self._replace(self._parents[: self._survivors] + self._children)

    def _replace(self, generation: list[Point]) -> None:
        self._parents, self._children = sorted(generation, key=lambda point: point.rank), []
        weights = fitness(self._parents, self._options.fitness)
        self._weights = weights / weights.sum()

    def _select(self) -> list[int]:
        """Two different parents."""
        options, rng, size = self._options, self._context.rng, len(self._parents)
        if options.selection == "elitist":
            return [0, 1]
        if options.selection == "roulette":
            return rng.choice(size, 2, replace=False, p=self._weights).tolist()
        first = rng.permutation(size)[: options.tournament].min()
        second = rng.permutation(size - 1)[: options.tournament].min()
        return [first, second + (second >= first)]

    def _breed_reals(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        rng, n = self._context.rng, len(first)
        child = first + rng.uniform(-_BLEND, 1 + _BLEND, n) * (second - first)
        sizes = np.maximum(10 ** rng.uniform(-_MUTATION_DECADES, 0, n), self._context.space.granularity)
        return child + self._mutated(n) * sizes * rng.standard_normal(n)

    def _breed_bits(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        one, other = encode(first, self._options.bits), encode(second, self._options.bits)
        child = np.where(self._context.rng.random(one.shape) < 0.5, one, other)
        return decode(child ^ self._mutated(child.size).reshape(child.shape))

    def _mutated(self, genes: int) -> np.ndarray:
        rng, chosen = self._context.rng, np.zeros(genes, bool)
        if rng.random() < self._options.mutation:
            chosen[rng.integers(genes, size=rng.geometric(0.5))] = True
        return chosen


def fitness(generation: list[Point], kind: str) -> np.ndarray:
    """Positive, and falling along a generation that is sorted best first.

    Value fitness runs from 1 to the generation's size, whatever the unit of f. An infeasible individual
    has less than any feasible one, by its rank.
    """
    size = len(generation)
    ranks = np.arange(size, 0.0, -1)
    if kind == "rank" or not generation[0].feasible:
        return ranks
    f = np.array([point.f for point in generation if point.feasible])
    below = (f[-1] - f) / (f[-1] - f[0]) if f[-1] > f[0] else np.zeros(len(f))
    return np.concatenate([1 + (size - 1) * below, ranks[len(f) :] / size])


def encode(shares: np.ndarray, bits: int) -> np.ndarray:
    """The Gray codes (n, bits) of numbers in [0, 1]: neighbouring values differ in one bit."""
    whole = np.rint(shares * (2**bits - 1)).astype(np.int64)
    return (((whole ^ (whole >> 1))[:, None] >> np.arange(bits)[::-1]) & 1).astype(bool)


def decode(codes: np.ndarray) -> np.ndarray:
    bits = codes.shape[1]
    return np.logical_xor.accumulate(codes, axis=1) @ 2.0 ** np.arange(bits)[::-1] / (2**bits - 1)


METHOD = Method("A genetic algorithm: a population that is selected, crossed and mutated", Options, Genetic)
