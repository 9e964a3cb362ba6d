"""Generating set search (Kolda, Lewis and Torczon, 2003)."""

from functools import partial

from pydantic import Field

from hpcdfo.solvers.context import Context
from hpcdfo.solvers.direct.directions import Directions
from hpcdfo.solvers.direct.opportunism import usual_change
from hpcdfo.solvers.direct.options import PatternOptions
from hpcdfo.solvers.direct.pattern import Pattern
from hpcdfo.solvers.methods import Method
from hpcdfo.solvers.routine import Script
from hpcdfo.solvers.step import Step


class Options(PatternOptions):
    decrease: float = Field(1e-4, gt=0)
    """A success must lower f by this, times the slope of f in the first poll, times the step squared."""


def search(options: Options, pattern: Pattern) -> Script[None]:
    slope = 0.0  # gives the forcing function the unit of f
    while not pattern.converged:
        pattern.margin = options.decrease * slope * pattern.size**2
        points = yield from pattern.poll()
        slope = slope or usual_change(pattern.context, pattern.centre) / pattern.size
        pattern.advance(points, options.expansion)


def build(context: Context, options: Options) -> Step:
    directions = Directions.of(options.directions, context.space)
    return Pattern(context, options, directions, partial(search, options), options.contraction)


METHOD = Method("Generating set search: a pattern search that asks for a sufficient decrease", Options, build)
