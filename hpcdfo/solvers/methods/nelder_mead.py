"""The simplex method of Nelder and Mead (1965), restarted from its result until that gains nothing."""

from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field

from hpcdfo.errors import InputError
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.methods import Method
from hpcdfo.solvers.options import ShrinkingOptions
from hpcdfo.solvers.routine import Script
from hpcdfo.solvers.simplex import Coefficients, Simplex, vertices_at
from hpcdfo.solvers.starts import Starts, Walk
from hpcdfo.solvers.step import Step


class Options(ShrinkingOptions):
    coefficients: Literal["standard", "adaptive", "chebyshev"] = "adaptive"
    """The original ones, or those of Gao and Han or of Mehta, which follow the number of variables."""
    reflection: float | None = None
    """Replaces that coefficient. A new vertex is centroid + coefficient (centroid - worst); standard: 1."""
    expansion: float | None = None
    """Replaces that coefficient; standard: 2."""
    outside_contraction: float | None = None
    """Replaces that coefficient; standard: 0.5."""
    inside_contraction: float | None = None
    """Replaces that coefficient; standard: -0.5."""
    shrink: float | None = None
    """Replaces that coefficient; standard: 0.5."""
    perturbation: float = Field(0, ge=0, le=1)
    """Moves the centroid at random, by this share of the way from the best vertex to the worst: try 0.1."""
    size: float = Field(0.2, gt=0, le=1e6)
    """The edge of the first simplex, as a share of each variable's range."""
    min_size: float = Field(1e-8, ge=1e-13, le=1)
    """At this size the method begins again with a new simplex. It has converged if that gains nothing."""


def descend(context: Context, options: Options, coefficients: Coefficients, walk: Walk) -> Script[None]:
    space, start = context.space, walk.start
    edges = np.maximum(walk.size, space.spacing(start))
    above, below = np.minimum(space.upper - start, edges), np.minimum(start - space.lower, edges)
    corners = [start, *(start + np.diag(np.where(above >= below, above, -below)))]
    vertices = yield from vertices_at(corners, walk.origin)
    simplex = Simplex(context, walk, vertices, coefficients, options.perturbation)
    while not simplex.vertices[0].failed and (size := simplex.extent().max()) > options.min_size:
        walk.size = float(size)
        for _ in range(context.n):
            if not (yield from simplex.iterate()):
                yield from simplex.shrink()
                break


def choose_coefficients(options: Options, n: int) -> Coefficients:
    schemes = {"adaptive": Coefficients.adaptive(n), "chebyshev": Coefficients.chebyshev(n)}
    given = options.model_dump(include=set(Coefficients._fields), exclude_none=True)
    k = schemes.get(options.coefficients, Coefficients())._replace(**given)
    ordered = -1 < k.inside_contraction < 0 < k.outside_contraction < k.reflection < k.expansion
    if not (ordered and 0 < k.shrink < 1):
        values = ", ".join(f"{name} = {value:g}" for name, value in k._asdict().items())
        raise InputError(
            "method 'nelder-mead' needs -1 < inside_contraction < 0 < outside_contraction < reflection < "
            f"expansion and 0 < shrink < 1, but has {values}. "
            'Correct them, or choose only coefficients = "standard", "adaptive" or "chebyshev".'
        )
    return k


def build(context: Context, options: Options) -> Step:
    script = partial(descend, context, options, choose_coefficients(options, context.n))
    return Starts(context, script, options.size, "nelder-mead")


METHOD = Method("A simplex that reflects, stretches and shrinks its way down", Options, build)
