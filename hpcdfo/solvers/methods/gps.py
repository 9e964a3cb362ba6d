"""Generalized pattern search (Torczon, 1997; Audet and Dennis, 2003)."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from pydantic import ImportString, field_serializer

from hpcdfo.errors import RunError
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.direct.directions import Directions
from hpcdfo.solvers.direct.options import PatternOptions
from hpcdfo.solvers.direct.pattern import Pattern
from hpcdfo.solvers.methods import Method
from hpcdfo.solvers.routine import Script, evaluate_all
from hpcdfo.solvers.step import Step


class Options(PatternOptions):
    search: ImportString[Callable[..., Any]] | None = None
    """Your search step, as a function or as "module:function". Before each poll it gets the best x and
    the step as a share of the ranges, and returns points to try, or None. They are moved onto the mesh."""

    @field_serializer("search")
    def _name(self, search: Callable[..., Any] | None) -> str | None:
        named: Any = search if hasattr(search, "__qualname__") else type(search)
        return None if search is None else f"{named.__module__}:{named.__qualname__}"


def search_and_poll(options: Options, pattern: Pattern) -> Script[None]:
    while not pattern.converged:
        succeeds = pattern.improves
        points = yield from evaluate_all(suggestions(options, pattern), "search", succeeds)
        if not any(map(succeeds, points)):
            points = yield from pattern.poll()
        pattern.advance(points, options.expansion)


def suggestions(options: Options, pattern: Pattern) -> np.ndarray:
    """The user's points, at whole numbers of steps from the centre."""
    space, centre = pattern.context.space, pattern.centre.u
    variables = space.variables
    if options.search is None:
        return np.empty((0, space.n))
    try:
        given = options.search(space.to_user(centre), pattern.size)
        x = np.atleast_2d(np.array([] if given is None else list(given), float))
        if x.size and (x.shape[1:] != (len(variables),) or not np.isfinite(x).all()):
            raise ValueError(f"it must return rows of {len(variables)} finite numbers, not {given!r:.200}")
    except Exception as error:
        raise RunError(f"the search step of method 'gps' failed: {type(error).__name__}: {error}") from error
    least = np.where(variables.log, np.maximum(variables.lower, np.finfo(float).tiny), variables.lower)
    u = space.to_solver(np.clip(x.reshape(-1, len(variables)), least, variables.upper))
    return centre + pattern.size * np.rint((u - centre) / pattern.size)


def build(context: Context, options: Options) -> Step:
    directions = Directions.of(options.directions, context.space)
    return Pattern(context, options, directions, partial(search_and_poll, options), options.contraction)


METHOD = Method("Generalized pattern search, with your own directions and search step", Options, build)
