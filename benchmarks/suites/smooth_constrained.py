"""Smooth problems with from one to hundreds of active constraints, and known optima."""

from dataclasses import replace

import numpy as np

from benchmarks.problem import Problem, Suite
from benchmarks.suites.engineering import printed


def planted(seed: int, n: int, active: int, slack: int, bend: float = 0.05) -> Problem:
    """A convex problem built around its optimum, where `active` curved constraints meet, not `slack`."""
    rng = np.random.default_rng([seed, n, active])
    optimum, x0 = rng.uniform(-2, 2, n), rng.uniform(-3, 3, n)
    m, way = active + slack, x0 - optimum
    normals, bends = rng.normal(size=(m, n)), bend * rng.uniform(0, 2, (m, n))
    # Tilt each constraint so that the start lies inside it.
    normals -= np.outer(normals @ way + bends @ way**2 + rng.uniform(1, 10, m), way) / (way @ way)
    room = np.r_[np.zeros(active), rng.uniform(0.1, 3, slack)]
    gradient = -rng.uniform(0.2, 1, active) @ normals[:active]
    matrix = np.logspace(-1, 0, n)[:, None] * np.linalg.qr(rng.normal(size=(n, n)))[0]
    units = 10 ** rng.uniform(-2, 2, m)

    def evaluate(x: np.ndarray) -> np.ndarray:
        d = x - optimum
        f = 100 + gradient @ d + np.sum(np.cosh(matrix @ d) - 1)
        return np.concatenate(([f], units * (normals @ d + bends @ d**2 - room)))

    return Problem(evaluate, x0, np.full(n, -5.0), np.full(n, 5.0), 100, m)


def from_outside(problem: Problem) -> Problem:
    """From a start that violates about half of the constraints; digits still count from the feasible one."""
    return replace(problem, x0=-problem.x0, reference=float(problem.evaluate(problem.x0)[0]))


def beam(segments: int = 40) -> Problem:
    """The lightest cantilever of rectangular segments, under limits on stress and on height over width."""
    moments = 5e4 * 500 * (1 - np.arange(segments) / segments)

    def evaluate(x: np.ndarray) -> np.ndarray:
        width, height = x[:segments], x[segments:]
        stress = 6 * moments / (width * height**2)
        return np.concatenate(([500 * np.mean(width * height)], stress / 14e3 - 1, height - 20 * width))

    height = np.cbrt(120 * moments / 14e3)  # both limits hold with equality
    lower, upper = np.repeat([0.5, 5.0], segments), np.repeat([10.0, 100], segments)
    best = 500 * np.mean(height**2 / 20)
    return Problem(evaluate, np.repeat([5.0, 60], segments), lower, upper, best, 2 * segments)


def columns(n: int = 100) -> Problem:
    """Svanberg's (1987) cantilever with n sections: the least weight under one limit on deflection."""
    loads = np.diff(np.arange(n + 1.0) ** 3)[::-1] / n**3

    def evaluate(x: np.ndarray) -> np.ndarray:
        return np.array([x.mean(), loads @ x**-3 - 1])

    best = np.sum(loads**0.25) ** (4 / 3) / n
    return Problem(evaluate, np.full(n, 2.0), np.full(n, 0.05), np.full(n, 3.0), best, 1)


def chain(links: int = 40) -> Problem:
    """The lowest shape of a chain whose links cannot stretch, hung between two points."""
    length = 1.5 / links

    def evaluate(x: np.ndarray) -> np.ndarray:
        across, up = np.r_[0, x[: links - 1], 1], np.r_[0, x[links - 1 :], 0]
        return np.r_[up.sum(), (np.diff(across) ** 2 + np.diff(up) ** 2) / length**2 - 1]

    from scipy.optimize import brentq

    weight = np.arange(links) - (links - 1) / 2  # that each link carries
    pull = brentq(lambda t: length * np.sum(t / np.hypot(t, weight)) - 1, 1e-6, 1e6, xtol=1e-14)
    best = np.cumsum(length * weight / np.hypot(pull, weight)).sum()
    x0 = np.r_[np.linspace(0, 1, links + 1)[1:-1], np.zeros(links - 1)]
    return Problem(evaluate, x0, np.repeat([0, -1.0], links - 1), np.repeat([1, 0.2], links - 1), best, links)


SUITES = {
    "smooth-constrained": Suite(
        "Smooth problems in 50 to 100 variables, with 1 to 300 active constraints",
        {
            "active-1": lambda seed: planted(seed, 50, 1, 0),
            "active-10": lambda seed: planted(seed, 60, 10, 40),
            "active-50": lambda seed: planted(seed, 80, 50, 100),
            "active-300": lambda seed: planted(seed, 100, 300, 100),
            "outside-30": lambda seed: from_outside(planted(seed, 60, 30, 30, 0.2)),
            "printed-30": lambda seed: printed(planted(seed, 60, 30, 30)),
            "beam": lambda _: beam(),
            "columns": lambda _: columns(),
            "chain": lambda _: chain(),
        },
        ("auto", "scipy-fd", "slsqp-safe"),
    )
}
