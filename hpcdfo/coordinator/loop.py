"""The loop: ask, submit, record, tell."""

import time
from collections import deque
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from itertools import count

import numpy as np

from hpcdfo.backends.base import Backend, Reply
from hpcdfo.blackbox.spec import Outcome
from hpcdfo.coordinator.allocation import Allocation
from hpcdfo.coordinator.bulletin import Bulletin
from hpcdfo.coordinator.ledger import Ledger
from hpcdfo.coordinator.roster import Roster
from hpcdfo.coordinator.signals import Signals
from hpcdfo.coordinator.study import Study
from hpcdfo.coordinator.task import Task
from hpcdfo.coordinator.vigil import Vigil
from hpcdfo.errors import RunError
from hpcdfo.problem.evaluation import Status
from hpcdfo.text.durations import format_duration

# All in seconds.
_TICK = 0.25
_LONGEST_DISPATCH = 0.05  # results are not left unrecorded for longer while a slow solver is asked
_LAST_REPLIES = 1.0  # waited for after cancelling
_SIGNAL_SHADOW = 5.0  # a failure this soon after a signal is taken to be the signal's doing
_QUICK = 0.005  # a point that is evaluated within this is not worth journaling while in flight
MOST_LOSSES = 5  # of a point with its worker, after which the point is blamed


class Loop:
    def __init__(
        self,
        study: Study,
        backend: Backend,
        ledger: Ledger,
        bulletin: Bulletin,
        allocation: Allocation,
        signals: Signals,
        vigil: Vigil,
    ) -> None:
        self._study, self._backend, self._ledger, self._bulletin = study, backend, ledger, bulletin
        self._allocation, self._signals, self._vigil = allocation, signals, vigil
        self._roster = Roster(ledger.settle, self._rerun, bulletin.notice)
        self._running: dict[int, Task] = {}
        self._again: deque[Task] = deque()
        self._numbers = count()
        self._quick = self._any_reply = self._draining = False
        self._names: Sequence[str] = ()  # as the backend gave them at the latest tick
        self._workers = -1
        self._next_tick = 0.0

    def run(self) -> str:
        """Returns why it stopped. Whatever happens, it tries to record what has finished."""
        try:
            reason = self._go()
        except BaseException:
            for step in (self._halt, self._roster.decide, self._flush):
                with suppress(Exception):
                    step()
            raise
        self._halt()
        if self._again and not self._ledger.satisfied and self._ledger.cache.path:
            self._bulletin.notice(f"The next run begins with the {len(self._again)} unfinished points.")
        self._roster.decide()
        self._flush()
        self._tick()
        self._vigil.check_end(finished=self._finished)
        return (self._finished and self._ledger.optimizer.stop) or reason

    @property
    def _finished(self) -> bool:
        ledger = self._ledger
        idle = ledger.exhausted and not self._running and not self._again
        return ledger.satisfied or (idle and ledger.optimizer.stop is not None)

    def _go(self) -> str:
        self._flush()
        while True:
            now = time.monotonic()
            names = self._backend.workers()
            if due := now >= self._next_tick or (names is not self._names and names != self._names):
                self._muster(now)
            if self._signals.halt or self._ledger.satisfied:
                return "signal"
            if now >= self._allocation.cutoff:
                return "walltime"
            self._vigil.check(self._workers, undecided=self._roster.sound_busy > 0)
            hindrance = self._hindrance(now)
            more = not hindrance and self._dispatch(now)
            if due:  # only now, or the workers that had just answered would be shown as idle
                self._tick()
            if not self._running:
                if self._roster.decide():
                    self._flush()
                    self._next_tick = 0.0
                    continue
                if hindrance or self._finished:
                    return hindrance or "converged"
            self._collect(0.0 if more else min(_TICK, self._allocation.cutoff - now))

    def _hindrance(self, now: float) -> str | None:
        """Why no evaluation may be started now."""
        allocation = self._allocation
        if self._signals.name or self._bulletin.stop_wanted:
            reason, text = "signal", self._signals.name or "A stop was asked for"
        elif not allocation.fits(now, first=not self._any_reply):
            left, needed = format_duration(allocation.end - now), format_duration(allocation.duration(0.95))
            reason, text = "walltime", f"The time limit is in {left} and evaluations take up to {needed}"
        else:
            return None
        if not self._draining and not self._finished:
            self._draining = True
            waiting = f"; waiting for the {len(self._running)} running" if self._running else ""
            hint = " Ctrl-C again stops at once." if text == "SIGINT" and self._running else ""
            self._bulletin.notice(f"{text}: starting no more evaluations{waiting}.{hint}")
        return reason

    def _dispatch(self, began: float) -> bool:
        """Give the idle workers points. Whether it broke off with some still idle."""
        roster, ledger = self._roster, self._ledger
        more = False
        while roster.has_idle and not more:
            if (task := self._again.popleft() if self._again else ledger.next()) is None:
                break
            task.worker = roster.take(avoid=task.worker)
            task.submitted, number = time.monotonic(), next(self._numbers)
            task.attempts += 1
            self._running[number] = task
            self._backend.submit(task.worker, number, task.trial.x)
            if not self._quick:
                ledger.note(task)
            more = task.submitted > began + _LONGEST_DISPATCH
        ledger.cache.commit()
        return more

    def _collect(self, timeout: float) -> None:
        # A function that is called in this process can be cut off only by an exception.
        inline = self._study.blackbox.plain and len(self._roster.names) == 1
        replies = []
        try:
            with self._signals.interruptible() if inline else nullcontext():
                replies = self._backend.collect(timeout)
        except KeyboardInterrupt:
            self._signals.halt = True
        now = time.monotonic()
        for reply in replies:
            self._receive(reply, now)
        if replies:
            self._flush()

    def _receive(self, reply: Reply, now: float) -> None:
        if (task := self._running.pop(reply.task, None)) is None:
            return
        outcome, signals = reply.outcome, self._signals
        seconds = outcome.finished - outcome.started if outcome else now - task.submitted
        self._bulletin.busy_seconds += seconds
        signalled = signals.halt or now < signals.latest + _SIGNAL_SHADOW
        if outcome is None and not signalled:
            outcome = self._lose(task)
        if outcome is None or (outcome.status and signalled):
            self._roster.cut_off(task.worker)
            self._rerun(task)
            return
        task.outcome, self._any_reply = outcome, True
        if outcome.status:
            retry = task.retries < self._study.retries
            task.retries += retry
            if not retry:
                self._vigil.failed(outcome)
            if self._roster.failed(task, retry=retry):
                self._ledger.note(task)
        else:
            self._allocation.durations.append(seconds)
            self._vigil.succeeded()
            self._bulletin.succeeded(outcome)
            self._roster.succeeded(task)

    def _lose(self, task: Task) -> Outcome | None:
        task.losses += 1
        if task.losses < MOST_LOSSES or self._draining:
            return None
        reason = f"its worker was lost each of the {task.losses} times that it ran (out of memory or time?)"
        nothing, now = np.full(len(self._study.blackbox.outputs), np.nan), time.time()
        return Outcome(nothing, Status.CRASH, reason, now - (time.monotonic() - task.submitted), now)

    def _rerun(self, task: Task) -> None:
        task.outcome = None
        self._ledger.note(task)
        self._again.append(task)

    def _flush(self) -> None:
        self._bulletin.announce(self._ledger.flush())

    def _halt(self) -> None:
        """Cut off what runs. It stays pending in the cache, so the next run begins with it."""
        self._draining = True
        for number, task in self._running.items():
            self._ledger.note(task)
            self._backend.cancel(number)
        until = time.monotonic() + _LAST_REPLIES
        with suppress(RunError):
            while self._running and (left := until - time.monotonic()) > 0:
                for reply in self._backend.collect(left):
                    self._receive(reply, time.monotonic())
        self._bulletin.busy_seconds += sum(
            time.monotonic() - task.submitted for task in self._running.values()
        )
        self._again.extend(self._running.values())
        self._running.clear()

    def _muster(self, now: float) -> None:
        roster = self._roster
        self._names = self._backend.workers()
        if (names := tuple(self._names)) != roster.names:
            roster.update(names)
        roster.recall(now)
        if (workers := roster.usable) != self._workers:
            self._workers = workers
            if workers:
                self._ledger.resize(workers)
            else:
                self._bulletin.notice("Waiting for workers.")

    def _tick(self) -> None:
        now = time.monotonic()
        self._next_tick = now + _TICK
        self._quick = 0 < self._allocation.duration(0.95) < _QUICK
        in_flight = sum(now - task.submitted for task in self._running.values())
        self._bulletin.update(now, len(self._roster.names), len(self._running), in_flight)
        self._ledger.cache.tend()
        self._allocation.allow_for(self._ledger.cache.fold_seconds)
