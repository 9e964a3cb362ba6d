"""Runs a method on a small instance until it is solved."""

import contextlib
import math
from typing import Any

import numpy as np

from benchmarks.cluster import Cluster, TimeUp
from benchmarks.problem import Problem
from benchmarks.runs import make_optimizer
from benchmarks.small.problems import Instance
from hpcdfo.solvers.optimizer import Trial


def cost(
    solver: str, instance: Instance, target: float, budget: int, workers: int, seed: int, **more: Any
) -> float:
    """The time to a feasible value at or below `target`, times the workers; infinite past the budget.

    With one worker that is the number of evaluations. Both it and the budget are in units of n + 1.
    `more` goes to the Optimizer.
    """
    unit = instance.n + 1
    lower = np.full(instance.n, -np.inf) if instance.lower is None else instance.lower
    upper = np.full(instance.n, np.inf) if instance.upper is None else instance.upper
    problem = Problem(instance.evaluate, instance.x0, lower, upper, target, instance.constraints, None, more)
    optimizer = make_optimizer(solver, problem, workers, budget * unit, seed)
    cluster = Cluster(problem, workers, budget * unit, seed)

    def tell(trial: Trial, outputs: np.ndarray) -> None:
        if cluster.best <= target:
            raise TimeUp
        optimizer.tell(trial, outputs[0], outputs[1:])

    with contextlib.suppress(TimeUp):
        cluster.stream(optimizer.ask, lambda trial: trial.x, tell)
    return cluster.now * workers / unit if cluster.best <= target else math.inf
