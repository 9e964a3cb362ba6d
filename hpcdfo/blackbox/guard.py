"""The worker's end of a guardian process."""

import math
import os
import select
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from multiprocessing.reduction import send_handle
from pathlib import Path
from typing import NamedTuple

from hpcdfo.blackbox import guardian
from hpcdfo.blackbox.frames import receive_frame
from hpcdfo.blackbox.stopwatch import Stopwatch

# How often a waiting worker asks whether the evaluation is still wanted.
_GLANCE = 0.1


class CutOff(Exception):
    """The evaluation was cancelled, or ended by something that is no fault of its point."""


class Overrun(Exception):
    """The time is up, and the program is still running."""


class Ending(NamedTuple):
    status: int | OSError | None  # negative: killed by that signal; an error: it could not be run
    stdout: bytes  # the last of each stream
    stderr: bytes


class Guard:
    """Runs one program at a time. If the guardian dies, any method but `close` raises CutOff."""

    def __init__(self, environment: dict[str, str], scratch: Path | None, cpus: Sequence[int]) -> None:
        """`scratch` is removed when the guardian ends."""
        self.scratch = scratch
        self.running = False
        self.warned = False  # a signal has reached the whole job since `catch_up`
        self._line, far = Pipe()
        with far:
            words = [guardian.__file__, far.fileno(), scratch or "", *cpus]
            self._process = subprocess.Popen(
                [sys.executable, "-P", *map(str, words)],
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[far.fileno()],
                start_new_session=True,
            )

    def run(self, words: Sequence[str], cwd: Path, logs: Sequence[tuple[Path, bool]]) -> None:
        """Start a program whose two streams go to files, each whole or with a long one's middle left out."""
        self._send("run", list(words), str(cwd), [(str(path), whole) for path, whole in logs], False)
        self.running = True

    def converse(self, words: Sequence[str], cwd: Path) -> Connection:
        """Start a program whose last argument is the file descriptor of a connection to us."""
        near, far = Pipe()
        with far:
            self._send("run", list(words), str(cwd), [(None, False)] * 2, True)
            with suppress(OSError):  # the next wait finds the guardian gone
                send_handle(self._line, far.fileno(), self._process.pid)
        self.running = True
        return near

    def wait(
        self, timeout: float | None, cancelled: Callable[[], bool], channel: Connection | None = None
    ) -> Ending | bytes:
        """The program's ending, or its next message on `channel`."""
        watched, stopwatch, line = select.poll(), Stopwatch(), self._line.fileno()
        watched.register(line, select.POLLIN)
        if channel:
            watched.register(channel, select.POLLIN)
        left = limit = math.inf if timeout is None else timeout
        while True:
            ready = dict(watched.poll(1000 * min(left, _GLANCE)))
            if channel and channel.fileno() in ready:
                try:
                    return receive_frame(channel)
                except (EOFError, OSError):
                    watched.unregister(channel)
                    channel = None
            if line in ready:
                kind, *details = self._receive()
                if kind == "ended":
                    return Ending(*details)
                if details != [signal.SIGUSR1]:
                    raise CutOff  # even an answer may now be that of a simulation stopped halfway
            if cancelled():
                raise CutOff
            if (left := limit - stopwatch.read()) <= 0:
                raise Overrun

    def catch_up(self) -> None:
        """Take in what happened between evaluations."""
        watched = select.poll()
        watched.register(self._line, select.POLLIN)
        while watched.poll(0):
            self._receive()
        self.warned = False

    def kill(self) -> Ending:
        """End the program and all that it started."""
        return self._ask("kill", "ended") if self.running else Ending(None, b"", b"")

    def flush(self) -> Ending:
        """What a running program has printed since the last time."""
        return self._ask("flush", "flushed")

    def close(self) -> None:
        # In words, since a fork of this process may hold the connection open.
        with suppress(OSError):
            self._line.send(("quit",))
        self._line.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(guardian.GIVE_UP + 5)

    def _ask(self, order: str, answer: str) -> Ending:
        self._send(order)
        while (message := self._receive())[0] != answer:
            pass
        return Ending(*message[1:])

    def _send(self, *message: object) -> None:
        try:
            self._line.send(message)
        except OSError:
            raise self._mourn() from None

    def _receive(self) -> tuple:
        try:
            message = self._line.recv()
        except (EOFError, OSError):
            raise self._mourn() from None
        self.running &= message[0] != "ended"
        self.warned |= message[0] == "signal"
        return message

    def _mourn(self) -> CutOff:
        """Somebody killed the guardian, so its work falls to us: what it started is in its session."""
        import psutil

        self.running = False
        for pid in psutil.pids():
            with suppress(OSError):
                if pid and os.getsid(pid) == self._process.pid:
                    os.kill(pid, signal.SIGKILL)
        if self.scratch:
            shutil.rmtree(self.scratch, ignore_errors=True)
        return CutOff()
