"""Problems in which few variables or few directions matter. Each seed makes another instance."""

import numpy as np

from benchmarks.problem import Problem, Suite
from configs.high_dimensions import branin


def quadratic(
    seed: int, n: int, matter: int, rotated: bool, condition: float = 100, rest: float = 0
) -> Problem:
    """A bowl in `matter` coupled variables, or in as many directions that involve every variable.

    Its curvatures run from 1 to `condition`; every other direction has the curvature `rest`.
    """
    basis, optimum, x0 = _hide(seed, n, matter, rotated)
    curvatures = np.geomspace(1, condition, matter)

    def evaluate(x: np.ndarray) -> float:
        offset = x - optimum
        return float((curvatures - rest) @ (offset @ basis) ** 2 + rest * offset @ offset)

    return Problem(evaluate, x0, np.full(n, -5.0), np.full(n, 5.0), 0.0)


def valley(seed: int, n: int, matter: int, rotated: bool) -> Problem:
    """Rosenbrock's bent valley, hidden in the same way."""
    basis, optimum, x0 = _hide(seed, n, matter, rotated)

    def evaluate(x: np.ndarray) -> float:
        z = 1 + (x - optimum) @ basis / 4
        return float(np.sum(100 * (z[1:] - z[:-1] ** 2) ** 2 + (z[:-1] - 1) ** 2))

    return Problem(evaluate, x0, np.full(n, -5.0), np.full(n, 5.0), 0.0)


def _hide(seed: int, n: int, matter: int, rotated: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Orthonormal directions (n, matter) among all the variables or among as many, an optimum and a start."""
    rng = np.random.default_rng([seed, n, matter])
    rows = np.arange(n) if rotated else rng.choice(n, matter, replace=False)
    basis = np.zeros((n, matter))
    basis[rows] = np.linalg.qr(rng.standard_normal((len(rows), matter)))[0]
    return basis, *rng.uniform(-3, 3, (2, n))


def hidden_branin(seed: int, n: int) -> Problem:
    """Branin's function of two of the n variables, from a random start."""
    rng = np.random.default_rng([seed, n])
    pair = rng.choice(n, 2, replace=False)
    return Problem(lambda x: branin(*x[pair]), rng.random(n), np.zeros(n), np.ones(n), 5 / (4 * np.pi))


def ackley(seed: int, n: int) -> Problem:
    """Ackley's function on [-5, 10], from a random start."""

    def evaluate(x: np.ndarray) -> float:
        return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt(np.mean(x**2))) - np.exp(np.mean(np.cos(2 * np.pi * x)))

    x0 = np.random.default_rng([seed, n]).uniform(-5, 10, n)
    return Problem(evaluate, x0, np.full(n, -5.0), np.full(n, 10.0), 0.0)


SUITES = {
    "branin500": Suite(
        "Branin's function hidden in 500 variables",
        {"branin500": lambda seed: hidden_branin(seed, 500)},
        ("subspace-bo", "bo", "random-steps"),
        workers=4,
        budget="100",
        show="f",
    ),
    "ackley20": Suite(
        "Ackley's function in 20 variables",
        {"ackley20": lambda seed: ackley(seed, 20)},
        ("bo", "subspace-bo", "random-steps"),
        workers=4,
        budget="356",
        show="f",
    ),
    "few300": Suite(
        "Bowls and valleys in 300 variables, of which 12 variables or 5 directions matter",
        {
            "variables": lambda seed: quadratic(seed, 300, 12, False),
            "variables-ill": lambda seed: quadratic(seed, 300, 12, False, condition=1e4),
            "variables-rest": lambda seed: quadratic(seed, 300, 12, False, rest=1e-3),
            "variables-bent": lambda seed: valley(seed, 300, 12, False),
            "directions": lambda seed: quadratic(seed, 300, 5, True),
            "directions-ill": lambda seed: quadratic(seed, 300, 5, True, condition=1e4),
            "directions-rest": lambda seed: quadratic(seed, 300, 5, True, rest=1e-3),
            "directions-bent": lambda seed: valley(seed, 300, 5, True),
        },
        ("stats-mads", "pca-mads", "mads", "sep-cma", "random-steps"),
        workers=8,
        budget="3000",
    ),
    "overhead1000": Suite(
        "The solvers' own time in 1,000 variables, of which 12 matter much and the others a little",
        {"bowl1000": lambda seed: quadratic(seed, 1000, 12, False, rest=1e-3)},
        ("mads", "pca-mads", "stats-mads", "psd-mads", "subspace-bo", "bo", "nomad"),
        workers=8,
        budget="3000",
        show="ms",
        seconds=20,  # NOMAD would take many minutes
    ),
}
