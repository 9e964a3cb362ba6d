"""A run at a glance, kept up as rows go by in time and memory that do not grow with them."""

import math
import re
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcdfo.cache.facts import Facts, Restart
from hpcdfo.cache.rows import Row, Rows
from hpcdfo.problem.evaluation import Status
from hpcdfo.problem.outputs import Outputs, violation
from hpcdfo.problem.variables import Variables

_MOST_FAILURE_KINDS = 100
_NUMBER = re.compile(r"[-+]?\d[\d.]*(?:[eE][-+]?\d+)?")
_PATH = re.compile(r"/[^\s'\"]+")


@dataclass(frozen=True, eq=False)
class Best:
    """The best feasible point within today's bounds, or else the least infeasible."""

    x: np.ndarray
    outputs: np.ndarray
    f: float  # in the user's sign
    violation: float
    row: int  # its place in the cache, from 0

    @property
    def feasible(self) -> bool:
        return self.violation == 0


@dataclass
class Origin:
    """What one step of the method spent and gained."""

    evaluations: int = 0
    failed: int = 0
    seconds: float = 0.0
    improvements: int = 0  # new best points, feasible or not
    gain: float = 0.0  # by how much it bettered the best feasible value, in all; never negative


@dataclass
class Failure:
    """Failures whose reasons differ only in numbers and paths."""

    status: str  # a Status's name, in lower case
    reason: str  # the first one, in full
    count: int = 0


@dataclass(frozen=True, eq=False)
class Summary:
    variables: Variables
    outputs: Outputs
    cache: Path | None
    best: Best | None
    first: Best | None  # the start, or else the first success: the gain is measured from it
    evaluations: int  # of all restarts; imported rows are not among them
    new_evaluations: int  # of the latest restart
    failed: int
    imported: int
    mean_duration: float | None  # seconds
    origins: dict[str, Origin]
    failures: list[Failure]  # the most frequent first
    restarts: list[Restart]  # never empty
    sensitivity: np.ndarray | None  # (n,), the method's own measure of each variable's influence
    running: bool  # False with a `stop` of None: it was killed
    deadline: float | None = None  # Unix seconds; known only to the run itself
    damage: tuple[str, ...] = ()  # what could not be read

    @property
    def latest(self) -> Restart:
        """Has the method, budget, backend, workers, busy workers, times and error message."""
        return self.restarts[-1]

    @property
    def stop(self) -> str | None:
        return self.latest.stop

    @property
    def elapsed(self) -> float:
        """Seconds, over all restarts."""
        return sum(restart.updated - restart.started for restart in self.restarts)

    @property
    def utilization(self) -> float:
        """The share of the workers' time that was spent in the blackbox, over all restarts."""
        there = sum(restart.worker_seconds for restart in self.restarts)
        return min(1.0, sum(restart.busy_seconds for restart in self.restarts) / there) if there else 0.0

    @property
    def time_left(self) -> float | None:
        """Seconds until the budget is spent, at the latest restart's pace."""
        latest = self.latest
        if not (self.running and self.new_evaluations):
            return None
        return (
            max(0, latest.budget - self.evaluations)
            * (latest.updated - latest.started)
            / self.new_evaluations
        )

    def ranking(self) -> list[tuple[str, float]]:
        """Names and sensitivities, the most influential variable first; empty if the method has none."""
        if self.sensitivity is None:
            return []
        values = np.nan_to_num(self.sensitivity)
        return [(self.variables.names[i], float(values[i])) for i in np.argsort(-values, kind="stable")]

    def json(self) -> dict[str, Any]:
        """What `--json` prints. It holds no NaN and no infinity."""
        best, latest = self.best, self.latest
        return {
            "f": best and best.f,
            "x": best and best.x.tolist(),
            "outputs": best and [value if math.isfinite(value) else None for value in best.outputs.tolist()],
            "feasible": bool(best and best.feasible),
            "violation": best and best.violation,
            "evaluations": self.evaluations,
            "new_evaluations": self.new_evaluations,
            "failed": self.failed,
            "imported": self.imported,
            "budget": latest.budget,
            "stop": self.stop,
            "message": latest.message,
            "running": self.running,
            "method": latest.method,
            "workers": latest.workers,
            "utilization": self.utilization,
            "elapsed": self.elapsed,
            "restarts": len(self.restarts) - 1,
            "cache": self.cache and str(self.cache),
            "origins": {name: asdict(origin) for name, origin in self.origins.items()},
            "failures": [asdict(failure) for failure in self.failures],
            "sensitivity": None if self.sensitivity is None else np.nan_to_num(self.sensitivity).tolist(),
        }


def failure_kind(status: int, reason: str) -> tuple[int, str]:
    """What is left of a failure without the numbers and paths that differ from point to point."""
    lines = reason.strip().splitlines() or [""]
    return status, _NUMBER.sub("#", _PATH.sub("/", f"{lines[0][:200]}\n{lines[-1][:200]}"))


class Tally:
    def __init__(self, variables: Variables, outputs: Outputs) -> None:
        self._variables, self._outputs = variables, outputs
        self.best: Best | None = None
        self._first: Best | None = None
        self._started = False  # the start has succeeded
        self._leader = Origin()  # of the best point
        self._least = (math.inf, math.inf)  # the best point's violation and minimized value
        self.rows = self.evaluations = self.failed = 0
        self._by_restart: dict[int, int] = {}
        self._origins: dict[str, Origin] = {}
        self._failures: dict[tuple[int, str], Failure] = {}

    def add_rows(self, rows: Rows) -> None:
        f, c = rows.split(self._outputs)
        # Only a point that beats the best so far has to be held against the bounds.
        missed = violation(c)
        hopeful = (missed < self._least[0]) | ((missed == self._least[0]) & (f < self._least[1]))
        hopeful |= rows.origin == "start"
        hopeful[hopeful] = self._variables.admits(rows.x[hopeful])
        for row, value, miss in zip(
            rows, np.where(hopeful, f, np.nan).tolist(), missed.tolist(), strict=True
        ):
            self.add(row, value, miss)

    def add(self, row: Row, f: float, missed: float) -> bool:
        """Count a row whose minimized value is f (NaN: it cannot be the best). Whether it is the new best."""
        origin = self._origins.get(row.origin) or self._origins.setdefault(row.origin, Origin())
        self.rows += 1
        if not row.imported:
            self.evaluations += 1
            self._by_restart[row.restart] = self._by_restart.get(row.restart, 0) + 1
            origin.evaluations += 1
            origin.seconds += row.finished - row.started
            if row.status:
                origin.failed += 1
                self._add_failure(row)
        if math.isnan(f):
            return False
        if improved := (missed, f) < self._least:
            origin.improvements += 1
            if self._least[0] == 0:
                origin.gain += self._least[1] - f
            self._least, self._leader, self.best = (missed, f), origin, self._as_best(row, f, missed)
            self._first = self._first or self.best
        if row.origin == "start" and not self._started:
            self._measure_from(self._as_best(row, f, missed))
        return improved

    def _as_best(self, row: Row, f: float, missed: float) -> Best:
        return Best(row.x.copy(), row.outputs.copy(), self._outputs.sign * f + 0.0, missed, self.rows - 1)

    def _measure_from(self, start: Best) -> None:
        """With several workers the start need not finish first, and what was gained before it may be none."""
        self._first, self._started = start, True
        if start.feasible:
            for origin in self._origins.values():
                origin.gain = 0.0
            self._leader.gain = self._outputs.sign * start.f - self._least[1]

    def _add_failure(self, row: Row) -> None:
        self.failed += 1
        kind, reason = failure_kind(row.status, row.reason), row.reason
        if kind not in self._failures and len(self._failures) >= _MOST_FAILURE_KINDS:
            kind, reason = (row.status, ""), "other reasons"
        if kind not in self._failures:
            self._failures[kind] = Failure(Status(row.status).name.lower(), reason)
        self._failures[kind].count += 1

    def summary(self, facts: Facts, cache: Path | None, *, running: bool) -> Summary:
        seconds = sum(origin.seconds for origin in self._origins.values())
        sensitivity = facts.state.get("sensitivity")
        return Summary(
            variables=self._variables,
            outputs=self._outputs,
            cache=cache,
            best=self.best,
            first=self._first,
            evaluations=self.evaluations,
            new_evaluations=self._by_restart.get(len(facts.restarts) - 1, 0),
            failed=self.failed,
            imported=self.rows - self.evaluations,
            mean_duration=seconds / self.evaluations if self.evaluations else None,
            origins={name: replace(origin) for name, origin in self._origins.items()},
            failures=sorted(
                (replace(f) for f in self._failures.values()), key=lambda failure: -failure.count
            ),
            restarts=[*facts.restarts[:-1], replace(facts.restarts[-1])] if facts.restarts else [Restart()],
            sensitivity=None if sensitivity is None else np.array(sensitivity, float),
            running=running,
        )
