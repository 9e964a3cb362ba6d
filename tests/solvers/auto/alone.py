"""Runs one step as if it were a method."""

import numpy as np

from hpcdfo import Optimizer
from tests.solvers.driving import drive


def alone(make_step, x0, lower=-5, upper=5, **settings):
    """The optimizer, and its step."""
    optimizer = Optimizer(x0, lower, upper, **settings)
    optimizer._method = make_step(optimizer._context)
    return optimizer, optimizer._method


def best_of(make_step, function, x0, **settings):
    optimizer, _ = alone(make_step, x0, **settings)
    drive(optimizer, function)
    return optimizer.best


def ellipsoid(n, condition, seed=0):
    """A rotated quadratic, least at 0."""
    rng = np.random.default_rng(seed)
    matrix = np.logspace(0, np.log10(condition) / 2, n)[:, None] * np.linalg.qr(rng.normal(size=(n, n)))[0]
    optimum = rng.uniform(-2, 2, n)
    return lambda x: float(np.sum((matrix @ (x - optimum)) ** 2))


def rastrigin(x):
    z = x - np.linspace(-2.2, 1.7, len(x))
    return float(np.sum(z**2 + 10 * (1 - np.cos(2 * np.pi * z))))
