"""Coordinate search (Fermi and Metropolis, 1952)."""

from hpcdfo.solvers.context import Context
from hpcdfo.solvers.direct.directions import Directions
from hpcdfo.solvers.direct.options import PollOptions
from hpcdfo.solvers.direct.pattern import Pattern
from hpcdfo.solvers.methods import Method
from hpcdfo.solvers.routine import Script
from hpcdfo.solvers.step import Step


def search(pattern: Pattern) -> Script[None]:
    while not pattern.converged:
        pattern.advance((yield from pattern.poll()))


def build(context: Context, options: PollOptions) -> Step:
    return Pattern(context, options, Directions.of("2n", context.space), search)


METHOD = Method("Coordinate search: one variable at a time, with a step that halves", PollOptions, build)
