"""Points that need no results: designs that fill a box, and a way out of a region that fails."""

from collections.abc import Iterator

import numpy as np

from hpcdfo.solvers.context import Context


def latin_hypercube(lower: np.ndarray, upper: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` points (count, n), one in each of `count` equal slices of every variable."""
    # scipy.stats.qmc does the same, but takes most of a second to import.
    slices = rng.permuted(np.tile(np.arange(count), (len(lower), 1)), axis=1).T
    return lower + (upper - lower) * (slices + rng.random(slices.shape)) / count


def scatter(context: Context) -> Iterator[np.ndarray]:
    """Points around a start that fails, from near to far by turns, in a few variables or in all."""
    space, rng = context.space, context.rng
    reach = 1.0
    while True:
        lower, upper = space.box(np.zeros(context.n), reach)
        for share in (0.05, 0.2, 1.0, 0.5, 1.0):
            anywhere = rng.uniform(lower, upper)
            some = rng.random(context.n) < rng.choice([0.3, 1.0])
            some[rng.integers(context.n)] = True
            yield share * anywhere * some
        reach = min(1.2 * reach, 1e3)
