"""Implicit filtering (Kelley, 2011): a coordinate poll that is also a gradient, then a line search."""

from functools import partial

import numpy as np
from pydantic import Field

from hpcdfo.solvers.context import Context
from hpcdfo.solvers.descent.directions import Memory, descending
from hpcdfo.solvers.descent.line_search import Line, armijo
from hpcdfo.solvers.descent.stencil import Stencil
from hpcdfo.solvers.direct.directions import Directions
from hpcdfo.solvers.direct.options import PollOptions
from hpcdfo.solvers.direct.pattern import Pattern
from hpcdfo.solvers.methods import Method
from hpcdfo.solvers.routine import Script
from hpcdfo.solvers.starts import Walk
from hpcdfo.solvers.step import Step


class Options(PollOptions):
    opportunistic: bool = False
    """Stop a poll once it has succeeded. The gradient then lacks the variables that were not tried."""
    line_trials: int = Field(4, ge=1, le=50)
    """Steps that a line search may try, each half the one before."""


def filter_implicitly(options: Options, pattern: Pattern) -> Script[None]:
    memory, walk = Memory(), Walk(pattern.centre.u, pattern.size, "line search", speculates=True)
    while not pattern.converged:
        centre = pattern.centre
        points = yield from pattern.poll()
        gradient = Stencil(centre, points).free_gradient(pattern.context.space)
        if any(map(pattern.improves, points)) and gradient.any():
            if centre.feasible:
                memory.note(centre.u, gradient)
            length = 4 * pattern.size * np.sqrt(np.count_nonzero(gradient))
            direction = descending(memory.quasi_newton(gradient), gradient, length)
            yield from armijo(Line(walk, centre, direction, gradient @ direction, options.line_trials))
        pattern.advance(points)


def build(context: Context, options: Options) -> Step:
    return Pattern(context, options, Directions.of("2n", context.space), partial(filter_implicitly, options))


METHOD = Method("Implicit filtering: quasi-Newton steps on differences too wide to see noise", Options, build)
