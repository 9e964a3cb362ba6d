"""An easy problem with the usual troubles, on which every method must do its part."""

import zlib

import numpy as np

from benchmarks.problem import Problem, Suite


def bowl(seed: int) -> Problem:
    """A shifted bowl in 6 variables, with a slight kink along each. 2% of the points fail."""
    optimum = np.random.default_rng(seed).uniform(-2, 2, 6)
    start = np.full(6, 4.0)

    def evaluate(x: np.ndarray) -> float:
        if zlib.crc32(x.tobytes()) % 50 == 0 and not np.array_equal(x, start):
            return np.nan
        offset = x - optimum
        return float(offset @ offset + 0.1 * np.abs(offset).sum())

    return Problem(evaluate, start, np.full(6, -5.0), np.full(6, 5.0), 0.0)


_METHODS = "mads cs gps gss imfil nelder-mead trust-region model-descent cma-es"
_HEURISTICS = "annealing pso genetic iterative-improvement hit-and-run random"
SUITES = {
    "bowl": Suite(
        "A slightly nonsmooth bowl in 6 variables, where 2% of the points fail",
        {"bowl": bowl},
        (*_METHODS.split(), *_HEURISTICS.split()),
        workers=8,
        budget="6000",
    )
}
