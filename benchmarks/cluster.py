"""A simulated cluster: real evaluations, simulated durations, a fixed wall-clock allowance."""

import heapq
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from benchmarks.problem import Problem


class TimeUp(Exception):
    """The allocation has ended."""


class Cluster:
    """`workers` workers for as long as `budget` evaluations take if none of them ever idles.

    Durations are log-normal with mean 1 and sigma 0.5 (exactly 1 for a single worker).
    A solver's own thinking time is free here; it is measured apart. After `seconds` of real processor time
    the run is cut off.
    """

    def __init__(
        self, problem: Problem, workers: int, budget: int, seed: int, seconds: float = np.inf
    ) -> None:
        self.problem, self.workers, self.budget, self.seed = problem, workers, budget, seed
        self.horizon = budget / workers
        self.now = 0.0
        self.evaluations = 0
        self.best = np.inf  # the best feasible f that finished in time
        self.trace: list[tuple[float, int, float]] = []  # (time, evaluations, f) at each new best
        self.solver_seconds = 0.0  # of real processor time, up to the last evaluation that finished
        self._resumed = time.process_time()
        self._cutoff = self._resumed + seconds
        self._rng = np.random.default_rng(seed)

    def batch(self, points: Sequence[Any] | np.ndarray) -> np.ndarray:
        """Spread the points over the workers and wait for all of them."""
        free, ends = [self.now] * self.workers, []
        for _ in points:
            ends.append(free[0] + self._duration())
            heapq.heapreplace(free, ends[-1])
        outputs = np.empty((len(ends), 1 + self.problem.constraints))
        for k in np.argsort(ends, kind="stable"):
            outputs[k] = self._finish(points[k], ends[k])
        return outputs

    def stream(self, ask: Callable[[], Any], point: Callable, tell: Callable) -> None:
        """Refill each worker as it finishes. `ask` returns None to wait for a result."""
        running: list[tuple[float, int, Any]] = []
        started = 0
        while True:
            while len(running) < self.workers and (trial := ask()) is not None:
                started += 1
                heapq.heappush(running, (self.now + self._duration(), started, trial))
            if not running:
                return
            end, _, trial = heapq.heappop(running)
            tell(trial, self._finish(point(trial), end))

    def _duration(self) -> float:
        return 1.0 if self.workers == 1 else float(self._rng.lognormal(-0.125, 0.5))

    def _finish(self, x: Any, end: float) -> np.ndarray:
        started = time.process_time()
        self.now = end if started < self._cutoff else np.inf
        if self.now > self.horizon:
            raise TimeUp
        outputs = np.atleast_1d(self.problem.evaluate(np.clip(x, self.problem.lower, self.problem.upper)))
        self.evaluations += 1
        if outputs[0] < self.best and np.all(outputs[1:] <= 0):
            self.best = float(outputs[0])
            self.trace.append((end, self.evaluations, self.best))
        self.solver_seconds += started - self._resumed
        self._resumed = time.process_time()
        return outputs
