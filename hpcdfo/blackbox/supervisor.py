"""What a worker evaluates points with."""

import os
import shutil
import signal
import time
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Self

import numpy as np

from hpcdfo.blackbox.calling import packed
from hpcdfo.blackbox.decks import DeckError
from hpcdfo.blackbox.environment import Seat, evaluation_environment
from hpcdfo.blackbox.folders import make_scratch
from hpcdfo.blackbox.guard import CutOff, Guard, Overrun
from hpcdfo.blackbox.keeping import offer
from hpcdfo.blackbox.outcomes import failure
from hpcdfo.blackbox.programs import Cancelled, Command, Function
from hpcdfo.blackbox.spec import Blackbox, Outcome
from hpcdfo.errors import InputError
from hpcdfo.problem.evaluation import Status

_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGKILL, signal.SIGUSR1)
# Death by one of them, or a shell's report of it.
_STOPPED = {status for number in _STOP_SIGNALS for status in (-number, 128 + number)}
# How long a job's processes may be apart in getting the scheduler's signal.
_SIGNAL_SPREAD = 2.0


def _never() -> bool:
    return False


class Supervisor:
    """Evaluates one point at a time in processes of its own, and turns any mishap into an outcome."""

    def __init__(self, blackbox: Blackbox, seat: Seat | None = None) -> None:
        self._blackbox = packed(blackbox)
        self._seat = seat or Seat()
        self._guard: Guard | None = None
        self._program: Command | Function
        self._numbers = count(1)

    def __enter__(self) -> Self:
        try:
            self.prepare()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def prepare(self, cancelled: Cancelled = _never) -> None:
        """Start the processes and load the function ahead of time, or raise an InputError."""
        try:
            self._ready_guard()
            self._program.prepare(cancelled)
        except CutOff:
            self.close()

    def evaluate(self, x: np.ndarray, cancelled: Cancelled = _never) -> Outcome | None:
        """None if the evaluation was cut off. `cancelled` is asked ten times a second."""
        return self._evaluate(np.asarray(x, float), cancelled, None)

    def inspect(self, x: np.ndarray, folder: Path) -> tuple[Outcome, list[str] | None]:
        """Evaluate in an empty folder and leave everything there. Also returns the words of a command."""
        outcome = self._evaluate(np.asarray(x, float), _never, folder.absolute())
        if outcome is None:
            reason = "the evaluation was ended from outside"
            outcome = failure(self._blackbox.outputs, Status.CRASH, reason, time.time())
        return outcome, self._program.words

    def close(self) -> None:
        """End every process and remove the scratch folder. Evaluating again starts new ones."""
        guard, self._guard = self._guard, None
        if guard:
            guard.close()

    def _evaluate(self, x: np.ndarray, cancelled: Cancelled, given: Path | None) -> Outcome | None:
        blackbox, started, own = self._blackbox, time.time(), None
        try:
            try:
                guard = self._ready_guard()
                self._program.prepare(cancelled)
                if guard.scratch and not given:
                    own = guard.scratch / str(next(self._numbers))
                    own.mkdir(parents=True)
                outcome = self._program.evaluate(x, given or own, cancelled)
            except (InputError, DeckError) as error:
                outcome = failure(blackbox.outputs, Status.ERROR, str(error), started)
            except OSError as error:
                reason = f"its folder cannot be used: {error.strerror}\n{error}"
                outcome = failure(blackbox.outputs, Status.ERROR, reason, started)
            if outcome.status not in (Status.SUCCESS, Status.TIMEOUT):
                self._hold(outcome, cancelled)
            if own and (kept := offer(blackbox, own, x, outcome)):
                outcome = replace(outcome, folder=kept)
            return outcome
        except CutOff:
            self.close()
            return None
        finally:
            if own:
                shutil.rmtree(own, ignore_errors=True)

    def _hold(self, outcome: Outcome, cancelled: Cancelled) -> None:
        """Raise CutOff if a failure turns out to be the doing of a signal to the whole job.

        The simulator may get it first, and may catch it and exit like any failure. So the wait is full
        after death by such a signal, and otherwise a small share of the time that the evaluation took.
        """
        if not (guard := self._guard):
            return
        share = min((outcome.finished - outcome.started) / 10, _SIGNAL_SPREAD)
        with suppress(Overrun):
            guard.wait(_SIGNAL_SPREAD if self._program.status in _STOPPED else share, cancelled)
        if guard.warned:
            raise CutOff

    def _ready_guard(self) -> Guard:
        if self._guard:
            with suppress(CutOff):
                self._guard.catch_up()
                return self._guard
            self.close()
        blackbox = self._blackbox
        try:
            scratch = make_scratch(blackbox) if blackbox.command or blackbox.folder == "own" else None
        except OSError as error:
            raise InputError(
                f"no folder can be made for evaluations: {error.strerror}: {error.filename}. "
                "Set `scratch` in [run] to a folder that the workers can write to"
            ) from None
        environment = evaluation_environment(blackbox, self._seat, os.environ)
        self._guard = Guard(environment, scratch, self._seat.cpus)
        self._program = (Command if blackbox.command else Function)(blackbox, self._guard)
        return self._guard
