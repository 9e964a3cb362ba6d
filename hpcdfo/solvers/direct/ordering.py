"""The order in which the points of a poll are evaluated (Sarrazin-Mc Cann, 2018)."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from hpcdfo.errors import InputError
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.direct.options import Order, PollOptions
from hpcdfo.solvers.local_model import Modeller, require_few_variables
from hpcdfo.solvers.point import Point

_MOST_VARIABLES_FOR_MODEL = 20
# Orders that cost something for each point sort this many at a time: a success may make the rest needless.
_WINDOW = 100
_NEIGHBOURS = 200


class Ordering:
    def __init__(self, context: Context, options: PollOptions) -> None:
        self._context, self._modeller = context, Modeller(context)
        self._order = _default(context, options) if options.poll_order == "auto" else options.poll_order
        if self._order == "model":
            require_few_variables(context, 'poll_order = "model"', '"last-success"')
        if self._order == "surrogate" and context.surrogate is None:
            raise InputError('poll_order = "surrogate", but no surrogate is given; give one, or use "model"')

    def arrange(
        self,
        moves: Iterator[np.ndarray],
        centre: Point,
        lift: Callable[[np.ndarray], np.ndarray] = np.asarray,
        infeasible: Point | None = None,
    ) -> Iterator[np.ndarray]:
        """Reorder moves from `centre`, which come nearest to the last success first.

        `lift` makes a move one of all the variables; `infeasible` is the progressive barrier's incumbent.
        """
        if self._order == "last-success":
            yield from moves
        elif self._order == "lexicographic":
            yield from sorted(moves, key=np.ndarray.tolist)
        elif self._order == "random":
            every = list(moves)
            yield from (every[k] for k in self._context.rng.permutation(len(every)))
        else:
            while window := list(islice(moves, _WINDOW)):
                u = self._context.space.clip(centre.u + np.array([lift(move) for move in window]))
                yield from (window[k] for k in self._sort(u, centre, infeasible))

    def _sort(self, u: np.ndarray, centre: Point, infeasible: Point | None) -> np.ndarray:
        context = self._context
        if self._order == "surrogate":
            hard, h, f = np.array([context.estimate(row).rank for row in u]).T
            return _by_promise(hard, h, f, context.best, infeasible)
        spans = np.abs(u - centre.u).max(axis=0)
        if centre.failed or len(context.archive) < 2 or not spans.any():
            return np.arange(len(u))
        radii = np.where(spans > 0, spans, spans.max())
        if self._order == "distance":
            known = (context.archive.u[context.archive.nearest(centre.u, _NEIGHBOURS)] - centre.u) / radii
            new = (u - centre.u) / radii
            squares = (new**2).sum(axis=1) + ((known**2).sum(axis=1) - 2 * new @ known.T).min(axis=1)
            return np.argsort(-squares, kind="stable")
        f, c = self._modeller.fit(centre, radii).predict(u)
        h, hard = context.violation.measure(c)
        return _by_promise(hard, h, f, context.best, infeasible)


def _default(context: Context, options: PollOptions) -> Order:
    if not options.opportunistic:
        return "last-success"  # the cheapest, where no order saves anything
    if context.surrogate is not None:
        return "surrogate"
    return "model" if context.n <= _MOST_VARIABLES_FOR_MODEL else "last-success"


def _by_promise(
    hard: np.ndarray, h: np.ndarray, f: np.ndarray, best: Point, infeasible: Point | None
) -> np.ndarray:
    """Points expected to replace an incumbent first; then, and among those, as by `Point.rank`."""
    dominates = (h < best.h) | ((h == best.h) & (f < best.f))
    if infeasible is not None:
        dominates |= (hard == 0) & (h <= infeasible.h) & (f <= infeasible.f)
    return np.lexsort((f, h, hard, ~dominates))
