"""Runs a method on a small instance until it is solved."""

import contextlib
import math

import numpy as np

from benchmarks.cluster import Cluster, TimeUp
from benchmarks.problem import Problem
from benchmarks.runs import make_optimizer
from benchmarks.small.problems import Instance


def cost(
    solver: str, instance: Instance, target: float, budget: int, workers: int, seed: int, **more: object
) -> float:
    """The time to a feasible value at or below `target`, times the workers; infinite if the budget ends first.

    With one worker that is the number of evaluations. `more` goes to the Optimizer.
    """
    lower = np.full(instance.n, -np.inf) if instance.lower is None else instance.lower
    upper = np.full(instance.n, np.inf) if instance.upper is None else instance.upper
    problem = Problem(instance.evaluate, instance.x0, lower, upper, target, instance.constraints, None, more)
    optimizer = make_optimizer(solver, problem, workers, budget, seed)
    cluster = Cluster(problem, workers, budget, seed)

    def tell(trial: object, outputs: np.ndarray) -> None:
        if cluster.best <= target:
            raise TimeUp
        optimizer.tell(trial, outputs[0], outputs[1:])

    with contextlib.suppress(TimeUp):
        cluster.stream(optimizer.ask, lambda trial: trial.x, tell)
    return cluster.now * workers if cluster.best <= target else math.inf
