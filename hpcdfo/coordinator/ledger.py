"""Between the solver and the cache: hands out tasks, and records each result before the solver hears it."""

import math
import time
from collections import deque

import numpy as np

from hpcdfo.blackbox.spec import Outcome
from hpcdfo.cache.facts import Facts
from hpcdfo.cache.journal import Kind
from hpcdfo.cache.rows import UNFINISHED, Row, Rows
from hpcdfo.cache.summary import Tally
from hpcdfo.cache.writer import NoCache
from hpcdfo.coordinator.task import Task
from hpcdfo.problem.evaluation import Status
from hpcdfo.problem.outputs import violation
from hpcdfo.solvers.optimizer import Optimizer


class Ledger:
    """Asks when a worker is free, and tells as results come."""

    def __init__(self, optimizer: Optimizer, facts: Facts, cache: NoCache, tally: Tally) -> None:
        self.optimizer, self.cache, self.tally = optimizer, cache, tally
        self._facts = facts
        self._nothing = Outcome(np.full(len(facts.outputs), np.nan), Status.SUCCESS, "", math.nan, math.nan)
        self._asks = 0
        self._dry = False  # the solver has no point until it hears a result
        self._untold: list[tuple[Task, Row]] = []
        self.carried: dict[bytes, Row] = {}  # pending when the run before this one ended, by the bytes of x

    @property
    def exhausted(self) -> bool:
        """Whether `next` has no task now."""
        return self._dry or self.optimizer.stop is not None

    @property
    def satisfied(self) -> bool:
        """Whether the evaluations that still run are no longer wanted."""
        return self.optimizer.stop == "target"

    def resize(self, workers: int) -> None:
        self.optimizer.workers, self._dry = workers, False

    def next(self) -> Task | None:
        task = None if self._dry else self._ask()
        self._dry = task is None
        return task

    def note(self, task: Task) -> None:
        """Journal a task that is in flight or whose outcome must wait, for the next run after a kill."""
        self.cache.add(Kind.PENDING, self._row(task))

    def settle(self, task: Task) -> None:
        """Take a task's outcome as final."""
        row = self._row(task)
        self.cache.add(Kind.EVALUATION, row)
        self._untold.append((task, row))

    def flush(self) -> list[tuple[Row, bool]]:
        """Commit, then tell. Returns the new rows, each with whether it is the best so far."""
        self.cache.commit()
        untold, self._untold = self._untold, []
        return [self._tell(task, row) for task, row in untold]

    def _ask(self) -> Task | None:
        if (trial := self.optimizer.ask()) is None:
            return None
        self._asks += 1
        task = Task(trial, trial.origin)
        if self.carried and (row := self.carried.pop(trial.x.tobytes(), None)):
            task.origin = row.origin
            if row.status != UNFINISHED:
                task.outcome = Outcome(row.outputs, Status(row.status), row.reason, row.started, row.finished)
                task.worker, task.attempts, task.settled = row.worker, row.attempts, True
        return task

    def _tell(self, task: Task, row: Row) -> tuple[Row, bool]:
        self._dry = False
        if row.status:
            improved = self.tally.add(row, math.nan, 0.0)
            self.optimizer.tell(task.trial, math.nan)
        else:
            f, c = self._facts.outputs.split(row.outputs)
            improved = self.tally.add(row, float(f), float(violation(c)) if len(c) else 0.0)
            self.optimizer.tell(task.trial, float(f), c)
        return row, improved

    def _row(self, task: Task) -> Row:
        outcome = task.outcome or self._nothing
        return Row(
            task.trial.x,
            outcome.outputs,
            int(outcome.status) if task.outcome else UNFINISHED,
            outcome.started,
            outcome.finished,
            task.trial.number,
            self._asks,
            len(self._facts.restarts) - 1,
            task.attempts,
            False,
            task.worker,
            task.origin,
            outcome.reason,
        )


def window(workers: int) -> int:
    """How many trials a reproducible run keeps out. The spares feed workers while a slow one is awaited."""
    return 1 if workers == 1 else 2 * workers


class OrderedLedger(Ledger):
    """For `reproducible`: tells in the order of the asks, and asks only just after a tell.

    What the solver sees then depends on no clock. A result that comes early waits in the journal.
    """

    def __init__(self, optimizer: Optimizer, facts: Facts, cache: NoCache, tally: Tally) -> None:
        super().__init__(optimizer, facts, cache, tally)
        self._window: deque[Task] = deque()  # asked and not told
        self._unsent: deque[Task] = deque()
        self._begun = False

    @property
    def exhausted(self) -> bool:
        return not self._unsent

    @property
    def satisfied(self) -> bool:
        return False

    def resize(self, workers: int) -> None:
        """The window keeps its width, however many workers there are."""

    def next(self) -> Task | None:
        return self._unsent.popleft() if self._unsent else None

    def settle(self, task: Task) -> None:
        task.settled = True
        self.note(task)

    def flush(self) -> list[tuple[Row, bool]]:
        self.cache.commit()
        self._begin()
        told = []
        while self._window and self._window[0].settled:
            task = self._window.popleft()
            row = self._row(task)
            self.cache.add(Kind.EVALUATION, row)
            told.append(self._tell(task, row))
            self._fill()
        self.cache.commit()
        return told

    def replay(self, rows: Rows, deadline: float) -> bool:
        """Tell recorded results as their points are asked for again. False if others are, or too late."""
        self._begin()
        for x, f, c in zip(rows.x, *rows.split(self._facts.outputs), strict=True):
            if (
                time.monotonic() > deadline
                or not self._window
                or not np.array_equal(self._window[0].trial.x, x)
            ):
                return False
            self._unsent.popleft()
            self.optimizer.tell(self._window.popleft().trial, f, None if math.isnan(f) else c)
            self._fill()
        return True

    def _begin(self) -> None:
        if not self._begun:
            self._begun = True
            self._fill()

    def _fill(self) -> None:
        while len(self._window) < self.optimizer.workers and (task := self._ask()):
            self._window.append(task)
            if not task.settled:
                self._unsent.append(task)
