"""COCO's 24 large-scale functions, exact and with noise."""

import contextlib
import tempfile
import zlib
from dataclasses import replace

import numpy as np

from benchmarks.problem import Problem, Suite


def bbob(function: int, n: int, instance: int = 1) -> Problem:
    """One function of the bbob-largescale suite, started from a seeded random point."""
    import cocoex

    suite = cocoex.Suite(
        "bbob-largescale", f"instances:{instance}", f"dimensions:{n} function_indices:{function}"
    )
    f = suite[0]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        f._best_parameter("print")  # COCO tells its optimum only through a file
        best = float(f(np.loadtxt("._bbob_problem_best_parameter.txt")))
    x0 = np.random.default_rng([function, n, instance]).uniform(-4, 4, n)
    box = np.full(n, 5.0)
    # `suite` rides along because it owns the memory behind `f`.
    return Problem(lambda x, _=suite: f(x), x0, -box, box, best)


def rough(problem: Problem) -> Problem:
    """The same problem as a simulator would give it: repeatable noise of 0.1% of the gap."""

    def evaluate(x: np.ndarray) -> float:
        wobble = zlib.crc32(x.tobytes()) / 2**31 - 1
        return problem.best + (problem.evaluate(x) - problem.best) * (1 + 1e-3 * wobble)

    return replace(problem, evaluate=evaluate)


SUITES = {
    "bbob80": Suite(
        "COCO's 24 large-scale functions in 80 variables, instance 1, from a random start",
        {f"bbob80-f{k:02d}": lambda _, k=k: bbob(k, 80) for k in range(1, 25)},
    ),
    "rough80": Suite(
        "bbob80 with repeatable noise of 0.1% of the distance to the optimal value",
        {f"rough80-f{k:02d}": lambda _, k=k: rough(bbob(k, 80)) for k in range(1, 25)},
    ),
}
