"""Model-based descent (Audet and Hare, 2017, chapter 10), restarted until that gains nothing."""

from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field

from hpcdfo.solvers.context import Context
from hpcdfo.solvers.descent.directions import Memory, descending, newton
from hpcdfo.solvers.descent.line_search import SEARCHES, Line
from hpcdfo.solvers.descent.stencil import Stencil, axis_points
from hpcdfo.solvers.local_model import require_few_variables
from hpcdfo.solvers.methods import Method
from hpcdfo.solvers.options import ShrinkingOptions
from hpcdfo.solvers.routine import Script, evaluate_all
from hpcdfo.solvers.starts import Starts, Walk
from hpcdfo.solvers.step import Step

_LINE_TRIALS = 8
# At first, a model is accurate until its gradient, over its radius, has fallen by this factor.
_FIRST_ACCURACY = 1e3


class Options(ShrinkingOptions):
    direction: Literal["gradient", "conjugate-gradient", "newton", "quasi-newton"] = "quasi-newton"
    """The direction of descent. A model costs 2n evaluations, and for Newton's n (n + 3) / 2."""
    line_search: Literal["armijo", "wolfe", "dichotomy", "golden-section"] = "wolfe"
    """The first two look for a good enough step, the others for the best."""
    radius: float = Field(0.1, gt=0, le=1e6)
    """How far the first model's points are from its centre, as a share of each variable's range."""
    min_radius: float = Field(1e-10, ge=1e-13, le=1)
    """At this radius the method begins again at the first. It has converged if that gains nothing."""


def descend(context: Context, options: Options, walk: Walk) -> Script[None]:
    space, memory = context.space, Memory()
    centre = yield from walk.evaluate(walk.start, axis_points(space, walk.start, walk.size))
    accuracy, length = 0.0, 2 * walk.size
    while walk.size >= options.min_radius and not centre.failed:
        points = yield from evaluate_all(axis_points(space, centre.u, walk.size), walk.origin)
        model = Stencil(centre, points)
        gradient = model.free_gradient(space)
        steepness = np.abs(gradient).max()
        if steepness and not accuracy:
            accuracy = _FIRST_ACCURACY * walk.size / steepness
        best = centre
        if walk.size > accuracy * steepness:  # the gradient may be smaller than the model's error
            walk.size /= 2
        else:
            memory.note(centre.u, gradient)
            direction = yield from choose_direction(options, model, memory, gradient, walk)
            direction = descending(direction, gradient, length)
            line = Line(walk, centre, direction, gradient @ direction, _LINE_TRIALS)
            if (yield from SEARCHES[options.line_search](line)):
                length = 2 * float(np.linalg.norm(line.best.u - centre.u))
                walk.size = min(walk.size, max(0.1 * length, walk.size / 10))
            else:
                accuracy, walk.size = accuracy / 2, walk.size / 2
                length, memory = 2 * walk.size, Memory()
            best = line.best
        best = min([best, *points], key=lambda point: point.rank)
        if best.feasible != centre.feasible:  # the merit is now f
            accuracy, memory = 0.0, Memory()
        centre = best


def choose_direction(
    options: Options, model: Stencil, memory: Memory, gradient: np.ndarray, walk: Walk
) -> Script[np.ndarray | None]:
    if options.direction == "newton":
        free = gradient != 0
        return newton(gradient, (yield from model.hessian(walk.origin)) * free * free[:, None])
    if options.direction == "conjugate-gradient":
        return memory.conjugate(gradient)
    return memory.quasi_newton(gradient) if options.direction == "quasi-newton" else None


def build(context: Context, options: Options) -> Step:
    if options.direction == "newton":
        require_few_variables(context, "Newton's direction in method 'model-descent'", '"quasi-newton"')
    return Starts(context, partial(descend, context, options), options.radius, "model-descent")


METHOD = Method("Line searches along the gradient of a model whose accuracy is checked", Options, build)
