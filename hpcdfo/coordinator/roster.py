"""Which worker gets the next point, and whether a failure is the point's or the worker's.

A broken node fails at once, so it would take most of the budget while sound ones work. Hence a failure is
held in doubt until its worker goes on to succeed, unless it is a lone one of a familiar kind, and a worker
with several in a row gets points no faster than the others succeed. If it keeps failing where they do not,
it is set aside and the points in doubt run elsewhere. Nothing is evaluated twice to find that out.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from hpcdfo.cache.summary import failure_kind
from hpcdfo.coordinator.task import Task

_SUSPECT = 3  # failures in a row
_CHANCE = 1e-6  # of so many in a row on a sound worker, below which it is set aside
_ASIDE_SECONDS = 300.0  # before it is tried again; doubled each time


@dataclass(slots=True, eq=False)
class _Worker:
    name: str
    busy: bool = False
    proven: bool = False  # it has succeeded
    streak: int = 0  # failures since then
    doubted: list[Task] = field(default_factory=list)
    before: tuple[int, int] = (0, 0)  # everyone's successes and streaks when its own streak began
    exiles: int = 0


def _kind(task: Task) -> tuple[int, str]:
    assert task.outcome
    return failure_kind(task.outcome.status, task.outcome.reason)


class Roster:
    """Every finished task given to it comes out, sooner or later, through `settle` or `rerun`."""

    def __init__(
        self, settle: Callable[[Task], None], rerun: Callable[[Task], None], notice: Callable[[str], None]
    ) -> None:
        self._settle, self._rerun, self._notice = settle, rerun, notice
        self.names: Sequence[str] = ()
        self._workers: dict[str, _Worker] = {}  # those that have left too
        self._present: set[str] = set()
        self._idle: deque[_Worker] = deque()
        self._resting: deque[_Worker] = deque()
        self._aside: dict[_Worker, float] = {}  # until when
        self._excused: set[tuple[int, str]] = set()
        self._successes = self._streaks = self._blamed = 0
        self.sound_busy = 0  # busy workers whose latest evaluation did not fail

    @property
    def usable(self) -> int:
        return len(self._present) - sum(worker.name in self._present for worker in self._aside)

    @property
    def has_idle(self) -> bool:
        return bool(self._idle or (self._resting and not self.sound_busy))

    def update(self, names: Sequence[str]) -> None:
        self.names, present = names, set(names)
        for queue in (self._idle, self._resting):
            staying = [worker for worker in queue if worker.name in present]
            queue.clear()
            queue.extend(staying)
        for name in names:
            if name not in self._present:
                worker = self._workers.setdefault(name, _Worker(name))
                if not worker.busy and worker not in self._aside:
                    self._idle.append(worker)
        self._present = present

    def recall(self, now: float) -> None:
        """Try again the workers whose time aside is over, or all if no other is left."""
        alone = self._aside and not self.usable
        for worker in [worker for worker, until in self._aside.items() if alone or until <= now]:
            del self._aside[worker]
            if alone:
                worker.exiles = worker.streak = 0
            self._queue(worker, self._idle)

    def take(self, avoid: str) -> str:
        """An idle worker, another than `avoid` if there is one."""
        queue = self._idle or self._resting
        if queue[0].name == avoid:
            queue.rotate(-1)
        worker = queue.popleft()
        worker.busy = True
        self.sound_busy += not worker.streak
        return worker.name

    def cut_off(self, name: str) -> None:
        self._queue(self._free(name), self._idle)

    def succeeded(self, task: Task) -> None:
        worker = self._free(task.worker)
        self._successes += 1
        if worker.streak:
            self._blamed += 0 if worker.exiles else worker.streak
            self._excused.update(map(_kind, worker.doubted))
            self._believe(worker)
        worker.proven, worker.streak, worker.exiles = True, 0, 0
        self._queue(worker, self._idle)
        while self._resting:
            self._idle.append(self._resting.popleft())
        self._settle(task)

    def failed(self, task: Task, *, retry: bool) -> bool:
        """Whether the failure is now held in doubt."""
        worker = self._free(task.worker)
        if not worker.streak:
            self._streaks += 1
            worker.before = (self._successes, self._streaks)
        worker.streak += 1
        assert task.outcome
        reason = task.outcome.reason
        ordinary = worker.proven and worker.streak == 1 and _kind(task) in self._excused
        if retry:
            self._rerun(task)
        elif worker.exiles or (len(self._present) > 1 and not ordinary):
            worker.doubted.append(task)
        else:
            self._settle(task)
        if worker.exiles or self._chance(worker) < _CHANCE:
            self._set_aside(worker, reason)
        else:
            self._queue(worker, self._idle if worker.streak < _SUSPECT else self._resting)
        return task in worker.doubted[-1:]

    def decide(self) -> bool:
        """Decide what is in doubt on the evidence so far, as no more will come. Whether anything was."""
        doubtful = [worker for worker in self._workers.values() if worker.doubted]
        for worker in doubtful:
            alone_in_failing = self._successes > worker.before[0] and not self._blamed
            if alone_in_failing and worker.streak >= (2 if worker.proven else 1) * _SUSPECT:
                for queue in (self._idle, self._resting):
                    if worker in queue:
                        queue.remove(worker)
                assert worker.doubted[-1].outcome
                self._set_aside(worker, worker.doubted[-1].outcome.reason)
            else:
                self._believe(worker)
        return bool(doubtful)

    def _chance(self, worker: _Worker) -> float:
        """Of its streak, were it to fail as often as the others have: meanwhile, or ever."""
        successes, failures = self._successes - worker.before[0], self._streaks - worker.before[1]
        if successes < _SUSPECT:
            return 1.0
        meanwhile = (failures + 1) / (failures + successes + 2)
        return math.pow(max(meanwhile, self._blamed / (self._blamed + self._successes)), worker.streak)

    def _set_aside(self, worker: _Worker, reason: str) -> None:
        if not worker.exiles:
            summary = reason.partition("\n")[0]
            self._notice(
                f"Worker {worker.name} is set aside: it failed {worker.streak} evaluations in a row while "
                f"others succeeded ({summary}). Its points run elsewhere."
            )
        self._aside[worker] = time.monotonic() + _ASIDE_SECONDS * 2**worker.exiles
        worker.exiles += 1
        doubted, worker.doubted = worker.doubted, []
        for task in doubted:
            self._rerun(task)

    def _believe(self, worker: _Worker) -> None:
        doubted, worker.doubted = worker.doubted, []
        for task in doubted:
            self._settle(task)

    def _free(self, name: str) -> _Worker:
        worker = self._workers[name]
        worker.busy = False
        self.sound_busy -= not worker.streak
        return worker

    def _queue(self, worker: _Worker, queue: deque[_Worker]) -> None:
        if worker.name in self._present:
            queue.append(worker)
