"""One evaluation of a command, and one of a function in its kept child process."""

import os
import pickle
import shlex
import shutil
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

from hpcdfo.blackbox.decks import command_words
from hpcdfo.blackbox.folders import furnish, unshare
from hpcdfo.blackbox.frames import send_frame
from hpcdfo.blackbox.guard import Ending, Guard, Overrun
from hpcdfo.blackbox.outcomes import explain_exit, failure, judged, with_ending
from hpcdfo.blackbox.reading import UnreadableOutput, read_outputs, result_files
from hpcdfo.blackbox.slurm import placed
from hpcdfo.blackbox.spec import INPUT_FILE, STDERR_FILE, STDOUT_FILE, Blackbox, Outcome, Packed
from hpcdfo.errors import InputError
from hpcdfo.problem.evaluation import Status

Cancelled = Callable[[], bool]

# Imports from a busy file server are slow, so they are not held to a short `timeout`.
_LEAST_TIME_TO_LOAD = 600.0
_CHILD = "import sys; sys.path.append(sys.argv.pop(1)); from hpcdfo.blackbox.child import main; main()"


class Command:
    def __init__(self, blackbox: Blackbox, guard: Guard) -> None:
        self._blackbox, self._guard = blackbox, guard
        self.words: list[str] | None = None  # of the last evaluation
        self.status: int | None = None  # its exit status

    def prepare(self, cancelled: Cancelled) -> None:
        """A command has nothing to load."""

    def evaluate(self, x: np.ndarray, folder: Path | None, cancelled: Cancelled) -> Outcome:
        assert folder
        blackbox, outputs, self.status = self._blackbox, self._blackbox.outputs, None
        cwd, input_path = furnish(blackbox, x, folder), folder / INPUT_FILE
        for path in result_files(blackbox.reading, cwd, input_path):
            unshare(path, folder)
            path.unlink(missing_ok=True)
        self.words = self._fill_in(x, input_path)
        # A pattern may match anywhere; an answer by position is at one end.
        searched = any(source.pattern and not source.file for source in blackbox.reading.sources)
        started = time.time()
        self._guard.run(self.words, cwd, [(folder / STDOUT_FILE, searched), (folder / STDERR_FILE, False)])
        with open(folder / STDOUT_FILE, "a+b") as stdout:  # now, in case the command clears out its folder
            try:
                ending = self._guard.wait(blackbox.timeout, cancelled)
            except Overrun:
                return _timed_out(blackbox, self._guard.kill(), started)
            assert isinstance(ending, Ending)
            if isinstance(ending.status, OSError):
                return failure(outputs, Status.ERROR, _explain_launch(self.words[0], ending.status), started)
            finished, self.status = time.time(), ending.status
            if self.status:
                status, reason = explain_exit(self.status)
                return failure(outputs, status, with_ending(reason, ending.stderr, ending.stdout), started)
            try:
                values = read_outputs(blackbox.reading, outputs, stdout, cwd, input_path)
            except UnreadableOutput as error:
                return failure(outputs, Status.UNREADABLE, with_ending(str(error), ending.stderr), started)
        return judged(outputs, values, started, finished)

    def _fill_in(self, x: np.ndarray, input_path: Path) -> list[str]:
        blackbox = self._blackbox
        command = tuple(
            word.replace("{cores}", str(blackbox.width)).replace("{ranks}", str(blackbox.ranks))
            for word in blackbox.command or ()
        )
        return placed(command_words(command, blackbox.variables, x, input_path), os.environ)


class Function:
    words = None

    def __init__(self, blackbox: Blackbox, guard: Guard) -> None:
        self._blackbox, self._guard = blackbox, guard
        # A function that was sent whole may run where the caller's folder does not exist.
        homeless = isinstance(blackbox.function, Packed) and not blackbox.home.is_dir()
        self._home = Path.cwd() if homeless else blackbox.home
        self._child: Connection | None = None
        self.status: int | None = None  # the child's exit status, if it died in the last evaluation

    def prepare(self, cancelled: Cancelled) -> None:
        """Start the child unless it is running, or raise an InputError."""
        blackbox, self.status = self._blackbox, None
        if self._guard.running:
            return
        if self._child:
            self._child.close()
        words = [sys.executable, "-P", "-c", _CHILD, str(Path(__file__).parents[2])]
        self._child = self._guard.converse(words, self._home)
        with suppress(OSError):  # its ending says why
            self._child.send((blackbox.function, blackbox.home, sys.path, blackbox.outputs))
        limit = blackbox.timeout and max(blackbox.timeout, _LEAST_TIME_TO_LOAD)
        try:
            answer = self._guard.wait(limit, cancelled, self._child)
            reason = pickle.loads(answer) if isinstance(answer, bytes) else self._explain_death(answer)[1]
        except Overrun:
            reason = f"it was still being imported after {limit:g} s"
        if reason:
            self._guard.kill()
            name = blackbox.function if isinstance(blackbox.function, str) else "the function"
            raise InputError(f"{name} cannot be loaded: {reason}")

    def evaluate(self, x: np.ndarray, folder: Path | None, cancelled: Cancelled) -> Outcome:
        assert self._child
        blackbox = self._blackbox
        cwd = str(furnish(blackbox, x, folder) if folder else self._home)
        started = time.time()
        with suppress(OSError):
            send_frame(self._child, pickle.dumps((x.tobytes(), cwd)))
        try:
            answer = self._guard.wait(blackbox.timeout, cancelled, self._child)
        except Overrun:
            ending = self._guard.kill()
            outcome = _timed_out(blackbox, ending, started)
        else:
            if isinstance(answer, Ending):
                ending, outcome = answer, failure(blackbox.outputs, *self._explain_death(answer), started)
            else:
                outcome = pickle.loads(answer)
                if not folder and outcome.status == Status.SUCCESS:
                    return outcome
                ending = self._guard.flush()
                if outcome.status in (Status.ERROR, Status.UNREADABLE):
                    outcome = replace(outcome, reason=with_ending(outcome.reason, ending.stderr[-1000:]))
        if folder:
            (folder / STDOUT_FILE).write_bytes(ending.stdout)
            (folder / STDERR_FILE).write_bytes(ending.stderr)
        return outcome

    def _explain_death(self, ending: Ending) -> tuple[Status, str]:
        if not isinstance(ending.status, int):
            return Status.ERROR, f"its process could not start: {ending.status}"
        self.status = ending.status
        status, reason = explain_exit(ending.status)
        reason = reason if ending.status < 0 else f"the function ended its process, with {reason}"
        return status, with_ending(reason, ending.stderr)


def _timed_out(blackbox: Blackbox, ending: Ending, started: float) -> Outcome:
    reason = with_ending(f"timeout: still running after {blackbox.timeout:g} s", ending.stderr, ending.stdout)
    return failure(blackbox.outputs, Status.TIMEOUT, reason, started)


def _explain_launch(program: str, error: OSError) -> str:
    hint = ""
    if error.filename != program:
        return f"{program} failed: {error.strerror}" + (f": {error.filename}" if error.filename else "")
    if isinstance(error, PermissionError) and os.path.isfile(program):
        hint = f". Make it executable: chmod +x {shlex.quote(program)}"
    elif isinstance(error, FileNotFoundError) and shutil.which(program):
        hint = ". It exists, so its #! line names a missing interpreter or has a Windows line end"
    elif isinstance(error, FileNotFoundError) and os.sep not in program:
        hint = ". It is not on the worker's PATH"
    return f"{program} cannot be run: {error.strerror}{hint}"
