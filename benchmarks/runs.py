"""One run of one solver on one problem, and files of such runs."""

import contextlib
import json
import math
import tomllib
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.cluster import Cluster, TimeUp
from benchmarks.peers import PEERS
from benchmarks.problem import Problem
from hpcdfo import InputError, Optimizer

MOST_DIGITS = 6
CURVE_TIMES = np.linspace(0, 1, 51)  # as shares of the allocation


@dataclass(frozen=True)
class Run:
    solver: str
    problem: str
    seed: int
    f: float  # the best feasible value that finished in time
    digits: float
    busy: float  # evaluations finished, over those that fit in the allocation
    ms: float = math.nan  # the solver's own processor time per evaluation
    curve: list[float] = field(default_factory=list)  # digits at CURVE_TIMES


def simulate(
    solver: str, problem: Problem, workers: int, budget: int, seed: int, seconds: float = math.inf
) -> Cluster:
    """The cluster after a run of a peer, or of a method written as `name` or `name:option=value,...`."""
    cluster = Cluster(problem, workers, budget, seed, seconds)
    with contextlib.suppress(TimeUp):
        if solver in PEERS:
            PEERS[solver](cluster)
        else:
            optimizer = make_optimizer(solver, problem, workers, budget, seed)
            cluster.stream(optimizer.ask, lambda trial: trial.x, lambda t, y: optimizer.tell(t, y[0], y[1:]))
    return cluster


def make_optimizer(solver: str, problem: Problem, workers: int, budget: int, seed: int) -> Optimizer:
    method, _, options = solver.partition(":")
    pairs = (pair.partition("=") for pair in options.split(",") if pair)
    return Optimizer(
        problem.x0, problem.lower, problem.upper, constraints=problem.constraints, method=method,
        options={key: _value(text) for key, _, text in pairs}, workers=workers, budget=budget, seed=seed,
        **problem.arguments,
    )  # fmt: skip


def measure(
    solver: str, name: str, problem: Problem, workers: int, budget: int, seed: int, seconds: float = math.inf
) -> Run:
    reference = _reference(name, problem)
    cluster = simulate(solver, problem, workers, budget, seed, seconds)
    times = [0.0] + [when for when, _, _ in cluster.trace]
    values = np.minimum([reference] + [f for _, _, f in cluster.trace], reference)
    remaining = np.maximum((values - problem.best) / (reference - problem.best), 10.0**-MOST_DIGITS)
    digits = np.round(-np.log10(remaining), 3) + 0.0
    curve = digits[np.searchsorted(times, CURVE_TIMES * cluster.horizon, side="right") - 1]
    busy, ms = cluster.evaluations / budget, 1e3 * cluster.solver_seconds / max(cluster.evaluations, 1)
    f = min(cluster.best, reference) if problem.reference is None else cluster.best
    return Run(solver, name, seed, f, float(digits[-1]), round(busy, 3), round(ms, 4), curve.tolist())


def evaluations(budget: str, n: int) -> int:
    """How many evaluations "3000" or "100n" stands for."""
    count = budget.removesuffix("n")
    if not count.isdecimal() or not int(count):
        raise InputError(f"budget = {budget!r}; give evaluations as in 3000, or per variable as in 100n")
    return int(count) * (n if budget.endswith("n") else 1)


def read(path: Path) -> list[Run]:
    lines = path.read_text(encoding="utf-8-sig").splitlines() if path.exists() else []
    return [Run(**json.loads(line)) for line in lines if line.strip()]


def write(path: Path, runs: Iterable[Run]) -> None:
    rows = ({key: value for key, value in asdict(run).items() if value not in ([], math.nan)} for run in runs)
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))


def _reference(name: str, problem: Problem) -> float:
    if problem.reference is not None:
        return problem.reference
    f, *constraints = np.atleast_1d(problem.evaluate(problem.x0)).tolist()
    if not math.isfinite(f) or max(constraints, default=0) > 0:
        raise InputError(f"{name} starts at an infeasible point: give it a `reference` to count digits from")
    return f


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
