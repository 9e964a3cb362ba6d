"""Problems with the faults of real simulators: kinks, few digits, integers, failures and bad scales."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks.problem import Problem, Suite


def _box(evaluate: Callable, n: int, rng: np.random.Generator, best: float = 0.0) -> Problem:
    return Problem(evaluate, rng.uniform(-4, 4, n), np.full(n, -5.0), np.full(n, 5.0), best)


def _coupling(n: int, condition: float, rng: np.random.Generator) -> np.ndarray:
    """A matrix whose square has this condition, along random directions."""
    return np.logspace(0, np.log10(condition) / 2, n)[:, None] * np.linalg.qr(rng.normal(size=(n, n)))[0]


def valley(seed: int, n: int = 50) -> Problem:
    """Smooth, coupled, not quadratic, and with its least value far from 0."""
    rng = np.random.default_rng([1, seed])
    matrix, optimum = _coupling(n, 1e3, rng) / 30, rng.uniform(-3, 3, n)
    return _box(lambda x: 40 + np.sum(np.sqrt(1 + (matrix @ (x - optimum)) ** 2) - 1), n, rng, 40)


def printed(problem: Problem) -> Problem:
    """With its outputs printed to six digits."""

    def evaluate(x: np.ndarray) -> np.ndarray:
        return np.array([float(f"{value:.6g}") for value in np.atleast_1d(problem.evaluate(x))])

    return replace(problem, evaluate=evaluate)


def failing(seed: int) -> Problem:
    """The valley, where 5% of all points fail, and so does everything beyond a wall near the optimum."""
    problem = valley(seed)
    rng = np.random.default_rng([1, seed])
    _, optimum = _coupling(problem.n, 1, rng), rng.uniform(-3, 3, problem.n)
    normal = (optimum - problem.x0) / np.linalg.norm(optimum - problem.x0)

    def evaluate(x: np.ndarray) -> float:
        crashes = np.sin(1e9 * x.sum()) > np.cos(0.05 * np.pi) and not np.array_equal(x, problem.x0)
        return np.nan if crashes or normal @ (x - optimum) > 0.05 else problem.evaluate(x)

    return replace(problem, evaluate=evaluate)


def scaled(seed: int, n: int = 50) -> Problem:
    """Coupled variables whose effects differ a thousandfold, as when the bounds are guesses."""
    rng = np.random.default_rng([2, seed])
    matrix, optimum = _coupling(n, 100, rng) * rng.permutation(np.logspace(0, 3, n)), rng.uniform(-3, 3, n)
    return _box(lambda x: np.linalg.norm(matrix @ (x - optimum)), n, rng)


def robust_fit(seed: int, n: int = 40) -> Problem:
    """Least absolute deviations: 3n kinks meet at the optimum."""
    rng = np.random.default_rng([3, seed])
    matrix, optimum = rng.normal(size=(3 * n, n)) @ _coupling(n, 30, rng), rng.uniform(-3, 3, n)
    return _box(lambda x: np.abs(matrix @ (x - optimum)).sum(), n, rng)


def worst_case(seed: int, n: int = 40, cases: int = 12) -> Problem:
    """The largest of twelve quadratic load cases, all equal at the optimum."""
    rng = np.random.default_rng([4, seed])
    slopes, bends = 5 * rng.normal(size=(cases, n)), rng.uniform(0.2, 2, (cases, n))
    slopes -= slopes.mean(axis=0)
    optimum = rng.uniform(-3, 3, n)
    return _box(lambda x: np.max(slopes @ (x - optimum) + bends @ (x - optimum) ** 2), n, rng)


def chained_lq(seed: int, n: int = 50) -> Problem:
    """Haarala, Miettinen and Mäkelä (2004): a kink between each variable and the next."""

    def evaluate(x: np.ndarray) -> float:
        return np.sum(-x[:-1] - x[1:] + np.maximum(0, x[:-1] ** 2 + x[1:] ** 2 - 1))

    return _box(evaluate, n, np.random.default_rng([5, seed]), -(n - 1) * np.sqrt(2))


def mixed(seed: int, n: int = 40, integers: int = 20) -> Problem:
    """A coupled quadratic in integers and reals."""
    rng = np.random.default_rng([6, seed])
    step = (np.arange(n) < integers).astype(float)
    matrix, optimum = _coupling(n, 30, rng), rng.uniform(-3, 3, n)
    optimum = np.where(step, optimum.round(), optimum)
    # It rounds for itself, since the peers know no integers.
    problem = _box(lambda x: np.sum((matrix @ (np.where(step, x.round(), x) - optimum)) ** 2), n, rng)
    return replace(problem, x0=np.where(step, problem.x0.round(), problem.x0), arguments={"step": step})


def control(seed: int, n: int = 60) -> Problem:
    """The heating schedule with which a radiating body follows a given temperature; a third is at a limit."""
    rng = np.random.default_rng([7, seed])

    def temperatures(power: np.ndarray) -> np.ndarray:
        t, history = 1.0, []
        for p in power.tolist():
            t += 0.1 * (p - 0.3 * t**4)
            history.append(t)
        return np.array(history)

    wanted = temperatures(np.clip(1 + 1.2 * np.sin(np.linspace(0, 9, n) + rng.uniform(0, 6)), 0, 2))
    return Problem(
        lambda x: np.sum((temperatures(x) - wanted) ** 2), np.ones(n), np.zeros(n), np.full(n, 2.0), 0
    )


def few_directions(seed: int, n: int = 100) -> Problem:
    """A curved valley in six directions; the others do not matter."""
    rng = np.random.default_rng([8, seed])
    basis, optimum = np.linalg.qr(rng.normal(size=(n, 6)))[0].T, rng.uniform(-2, 2, n)

    def evaluate(x: np.ndarray) -> float:
        z = basis @ (x - optimum) / 2 + 1
        return np.sqrt(np.sum(100 * (z[1:] - z[:-1] ** 2) ** 2 + (1 - z[:-1]) ** 2))

    return _box(evaluate, n, rng)


def rippled(seed: int) -> Problem:
    """The valley under smooth ripples, as from a mesh that is made anew for each design."""
    problem = valley(seed)
    waves = 60 * np.random.default_rng([9, seed]).normal(size=(5, problem.n))
    return replace(problem, evaluate=lambda x: problem.evaluate(x) + 0.002 * np.sum(1 + np.sin(waves @ x)))


SUITES = {
    "engineering": Suite(
        "Kinks, six-digit outputs, ripples, integers, failures and bad scales, in 40 to 100 variables",
        {
            "valley": valley,
            "printed": lambda seed: printed(valley(seed)),
            "rippled": rippled,
            "failing": failing,
            "scaled": scaled,
            "robust-fit": robust_fit,
            "worst-case": worst_case,
            "chained-lq": chained_lq,
            "mixed": mixed,
            "integer": lambda seed: mixed(seed, integers=40),
            "control": control,
            "few-directions": few_directions,
        },
        ("auto", "scipy-fd", "scipy-fd-wide", "sep-cma", "random-steps"),
    )
}
