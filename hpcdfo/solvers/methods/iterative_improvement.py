"""Iterative improvement: go to the best of a sample of neighbours; at a local minimum, start anywhere."""

from collections.abc import Iterator
from itertools import count, islice
from typing import Literal

import numpy as np
from pydantic import Field

from hpcdfo.settings import Settings
from hpcdfo.solvers.bounds import anywhere
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.methods import Method
from hpcdfo.solvers.routine import Routine, Script, evaluate, evaluate_all
from hpcdfo.solvers.step import Crew, Group, Step

_ORIGIN = "iterative-improvement"


class Options(Settings):
    sample: int | None = Field(None, ge=1)
    """Neighbours in each iteration; by default two per variable."""
    neighbours: Literal["uniform", "cyclic"] = "uniform"
    """Uniform in a box around the point, or at the box's faces, one variable after another."""
    radius: float = Field(0.2, gt=0, le=1e6)
    """Half the first box's width, as a share of each variable's range. It halves after a failure."""
    min_radius: float = Field(1e-4, ge=1e-13, le=1e6)
    """Under this radius the point counts as a local minimum, and the method starts again at random."""


def improve(context: Context, options: Options, start: np.ndarray) -> Script[None]:
    point, radius = (yield from evaluate(start, _ORIGIN)), options.radius
    moves = unit_moves(context, options)
    while not point.failed:
        radii = np.maximum(radius, context.space.spacing(point.u))
        sample = (point.u + radii * move for move in islice(moves, options.sample or 2 * context.n))
        best = min((yield from evaluate_all(sample, _ORIGIN)), key=lambda neighbour: neighbour.rank)
        if best.beats(point):
            point = best
        elif (radius := radius / 2) < options.min_radius:
            return


def improve_best(context: Context, options: Options) -> Script[None]:
    """A script of its own, so that it reads the best point only after a restart's history is in."""
    yield from improve(context, options, context.best.u)


def unit_moves(context: Context, options: Options) -> Iterator[np.ndarray]:
    for k in count():
        if options.neighbours == "uniform":
            yield context.rng.uniform(-1, 1, context.n)
        else:
            yield (-1.0) ** k * (np.arange(context.n) == k // 2 % context.n)


def build(context: Context, options: Options) -> Step:
    others = Crew(lambda: Routine(improve(context, options, anywhere(context))))
    return Group([Routine(improve_best(context, options)), others])


METHOD = Method("Moves to the best of some neighbours, and restarts at a local minimum", Options, build)
