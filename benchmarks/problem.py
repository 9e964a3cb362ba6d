"""A problem to measure on, and a named set of them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Problem:
    evaluate: Callable[[np.ndarray], Any]  # f, or [f, c_1, ..., c_m] with c <= 0 feasible; NaN is a failure
    x0: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    best: float  # the optimum, or the best published value
    constraints: int = 0
    reference: float | None = None  # digits count from here; by default from f(x0), which must be feasible
    arguments: Mapping[str, Any] = field(default_factory=dict)  # more for `Optimizer`: step, hard, groups

    @property
    def n(self) -> int:
        return len(self.x0)


@dataclass(frozen=True)
class Suite:
    summary: str
    problems: Mapping[str, Callable[[int], Problem]]  # by name, each made from the run's seed
    solvers: tuple[str, ...] = ("auto", "random-steps")  # when the command names none
    workers: int = 64
    budget: str = "100n"  # evaluations: "3000", or "100n" for so many per variable
    show: str = "digits"
    seconds: float = np.inf  # of processor time, after which a run is cut off
