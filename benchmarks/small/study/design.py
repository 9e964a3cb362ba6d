"""What is run, on what, and for how long."""

from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from benchmarks.small import peers
from benchmarks.small.constrained import constrained
from benchmarks.small.problems import FORMS, Instance, more_wild
from benchmarks.small.runs import cost

# Each strategy's options. The rules for stopping are compared in random order.
STRATEGIES = {
    "complete": "opportunistic=false",
    "lexicographic": "poll_order=lexicographic",
    "random": "poll_order=random",
    "last success": "poll_order=last-success",
    "model": "poll_order=model",
    "distance": "poll_order=distance",
    "omniscient": "poll_order=surrogate",
    "inverse-omniscient": "poll_order=surrogate",
    "2nd success": "poll_order=random,poll_successes=2",
    "n/2 evaluations": "poll_order=random,poll_evaluations={half}",
    "sufficient decrease": "poll_order=random,poll_decrease=0.1",
}
_ALL, _MAIN = (*STRATEGIES,), ("complete", "last success", "model")
# Every run ends when it is solved to this tolerance.
TOLERANCE = 1e-2


class Experiment(NamedTuple):
    title: str
    parts: tuple[str, ...]  # of the instances
    strategies: dict[str, tuple[str, ...]]  # by method
    budget: int  # in units of n + 1 evaluations
    workers: int = 1
    every: int = 1  # only every so many instances
    seeds: int = 1
    poll_alone: bool = True  # MADS without its speculative search


_SOME = {"cs": _MAIN, "gps": _MAIN[::2], "imfil": _MAIN[::2], "mads": _MAIN}
EXPERIMENTS = {
    "more-wild": Experiment(
        "212 Moré-Wild instances",
        FORMS,
        {"cs": _ALL, "gps": _MAIN, "gss": _ALL[:5], "imfil": _MAIN, "mads": _ALL},
        budget=30,
    ),
    "constrained": Experiment(
        "16 constrained problems, 3 seeds",
        ("constrained",),
        {"mads": _ALL[:8]},
        budget=60,
        seeds=3,
    ),
    "1": Experiment("1 worker", FORMS, _SOME, 30, every=6, poll_alone=False),
    "8": Experiment("8 workers", FORMS, _SOME, 60, workers=8, every=6, poll_alone=False),
    "64": Experiment("64 workers", FORMS, _SOME, 200, workers=64, every=6, poll_alone=False),
}


class Task(NamedTuple):
    experiment: str
    part: str
    method: str
    strategy: str


def tasks() -> Iterator[Task]:
    for part in (*FORMS[:2], "constrained", *FORMS[2:]):
        for name, experiment in EXPERIMENTS.items():
            if part in experiment.parts:
                for method, strategies in experiment.strategies.items():
                    yield from (Task(name, part, method, strategy) for strategy in strategies)


def run(task: Task) -> list[float]:
    """The cost of each instance and seed."""
    experiment, costs, stored = EXPERIMENTS[task.experiment], [], peers.stored()
    for instance in _instances()[:: experiment.every]:
        if not instance.name.startswith(task.part):
            continue
        options = STRATEGIES[task.strategy].format(half=(instance.n + 1) // 2)
        if task.strategy != "complete":
            options += ",opportunistic=true"
        if task.method == "mads" and experiment.poll_alone:
            options += ",speculative=false"
        oracle = {"omniscient": _omniscient, "inverse-omniscient": _inverse_omniscient}.get(task.strategy)
        solver, target = f"{task.method}:{options}", peers.target(instance, TOLERANCE, stored)
        more = {"surrogate": partial(oracle, instance)} if oracle else {}
        for seed in range(experiment.seeds):
            costs.append(cost(solver, instance, target, experiment.budget, experiment.workers, seed, **more))
    return costs


@cache
def _instances() -> list[Instance]:
    return more_wild() + constrained()


def _omniscient(instance: Instance, x: np.ndarray) -> tuple[float, np.ndarray]:
    """The blackbox itself, as a surrogate that costs nothing."""
    outputs = instance.evaluate(x)
    return outputs[0], outputs[1:]


def _inverse_omniscient(instance: Instance, x: np.ndarray) -> tuple[float, np.ndarray]:
    """A surrogate that calls every point feasible, and the worst the best."""
    f, c = _omniscient(instance, x)
    badness = 1e3 + np.log1p(np.maximum(c, 0).sum()) if (c > 0).any() else np.arcsinh(f)
    return -np.nan_to_num(badness, nan=1e4, posinf=1e4), np.zeros(len(c))
