"""The small process between a worker and whatever it evaluates. It runs as a script.

It starts one program at a time, takes in its output, and ends its whole process tree when the program
exits, when the worker says so, or when the worker is gone, however that came about. It has a session of
its own, so a signal to the worker's process group misses it. One that does arrive was sent to every
process of the job, and is passed on to the worker as a sign that the evaluation is not to blame.

    worker                                    guardian
    ("run", words, cwd, logs, channel)   ->   ("ended", status or OSError, stdout's end, stderr's end)
    ("kill",)                                 brings that about
    ("flush",)                           ->   ("flushed", None, stdout's end, stderr's end)
    ("quit",)
                                              ("signal", number)
"""

import ctypes
import errno
import os
import select
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle

# From SIGTERM to SIGKILL: time for a nested srun to cancel its step, or a solver to return its licence.
GRACE = 1.5
# A process stuck in the kernel, on a dead file server say, cannot be killed and is left after this.
GIVE_UP = 10.0
KEPT_IN_MEMORY = 1 << 16
KEPT_AT_EACH_END = 1 << 24

_PARENT_DEATH_SIGNAL, _CHILD_SUBREAPER = 1, 36  # Linux's prctl options
_libc = ctypes.CDLL(None)


class Log:
    """One output stream. Its end is held in memory; a file gets all of it, or both ends of a long one."""

    def __init__(self, path: str | None, whole: bool) -> None:
        self.pipe, self.inlet = os.pipe()
        os.set_blocking(self.pipe, False)
        self.file = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666) if path else None
        self.room = (sys.maxsize if whole else KEPT_AT_EACH_END) if path else 0
        self.span = KEPT_AT_EACH_END if path and not whole else KEPT_IN_MEMORY
        self.end = bytearray()
        self.unwritten = 0
        self.open = True
        self.error: OSError | None = None

    def pump(self) -> None:
        """Read what is there, but not forever: a program may print as fast as this reads."""
        for _ in range(32):
            try:
                data = os.read(self.pipe, 1 << 16)
            except BlockingIOError:
                return
            if not data:
                self.open = False
                return
            head = data[: self.room]
            self._write(head)
            self.room -= len(head)
            self.unwritten += len(data) - len(head)
            self.end += data
            del self.end[: -self.span]

    def take(self) -> bytes:
        self.pump()
        end, self.end = bytes(self.end[-KEPT_IN_MEMORY:]), bytearray()
        return end

    def finish(self) -> bytes:
        self.pump()
        if self.unwritten > len(self.end):
            self._write(b"\n[hpcdfo left out %d bytes here]\n" % (self.unwritten - len(self.end)))
        if self.unwritten:
            self._write(bytes(self.end[-self.unwritten :]))
        end = self.take()
        os.close(self.pipe)
        if self.file is not None:
            os.close(self.file)
        return end

    def _write(self, data: bytes) -> None:
        try:
            while data and self.file is not None and not self.error:
                data = data[os.write(self.file, data) :]
        except OSError as error:
            self.error = OSError(error.errno, f"its output could not be stored: {error.strerror}")


class Guardian:
    def __init__(self, worker: Connection) -> None:
        self.worker = worker
        self.program: subprocess.Popen[bytes] | None = None
        self.logs: list[Log] = []
        self.signals, inlet = os.pipe()
        os.set_blocking(inlet, False)
        os.set_blocking(self.signals, False)
        signal.set_wakeup_fd(inlet, warn_on_full_buffer=False)
        for number in (signal.SIGCHLD, signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGUSR1):
            signal.signal(number, lambda *_: None)
        # Orphans become our children, so not even a daemon leaves the tree.
        _prctl(_CHILD_SUBREAPER, 1)

    def serve(self) -> None:
        while True:
            watched = select.poll()
            for source in (self.worker.fileno(), self.signals, *(log.pipe for log in self.logs if log.open)):
                watched.register(source, select.POLLIN)
            ready = dict(watched.poll())
            for log in self.logs:
                if log.pipe in ready:
                    log.pump()
            if self.signals in ready:
                self._pass_on_signals()
                self._reap()
            if self.program and self.program.returncode is not None:
                self._finish()
            if self.worker.fileno() in ready:
                order, *details = self.worker.recv()
                if order == "quit":
                    return
                self._obey(order, *details)

    def end_tree(self) -> None:
        if not self._reap() and sys.platform == "linux":
            return
        import psutil  # late: most evaluations leave nothing to end

        began, asked = time.monotonic(), set()
        while (waited := time.monotonic() - began) < GIVE_UP:
            tree = psutil.Process().children(recursive=True)
            if not tree and not self._reap():
                break
            for process in tree:
                if waited > GRACE or process not in asked:
                    with suppress(psutil.Error):
                        process.send_signal(signal.SIGKILL if waited > GRACE else signal.SIGTERM)
            asked.update(tree)
            time.sleep(min(0.005 + waited / 4, 0.1))
            for log in self.logs:
                log.pump()
            self._reap()
        if self.program and sys.platform != "linux":  # orphans are not adopted there, but keep their group
            with suppress(OSError):
                os.killpg(self.program.pid, signal.SIGKILL)

    def _obey(self, order: str, *details: object) -> None:
        if order == "run":
            self._run(*details)  # type: ignore[arg-type]
        elif order == "flush":
            self.worker.send(("flushed", None, *([log.take() for log in self.logs] or [b"", b""])))
        elif self.program:
            self._finish()

    def _run(self, words: list[str], cwd: str, logs: list[tuple[str | None, bool]], channel: bool) -> None:
        with ExitStack() as inherited:
            passed = [recv_handle(self.worker)] if channel else []
            for descriptor in passed:
                inherited.callback(os.close, descriptor)
            try:
                for path, whole in logs:
                    self.logs.append(Log(path, whole))
                    inherited.callback(os.close, self.logs[-1].inlet)
                self.program = _spawn([*words, *map(str, passed)], cwd, self.logs, passed)
            except OSError as error:
                while self.logs:
                    self.logs.pop().finish()
                self.worker.send(("ended", error, b"", b""))

    def _finish(self) -> None:
        assert self.program
        self.end_tree()
        ends = [log.finish() for log in self.logs]
        status = self.logs[0].error or self.program.returncode
        self.program, self.logs = None, []
        self._pass_on_signals()
        self.worker.send(("ended", -signal.SIGKILL if status is None else status, *ends))

    def _pass_on_signals(self) -> None:
        with suppress(BlockingIOError):
            for number in set(os.read(self.signals, 1 << 16)) - {signal.SIGCHLD}:
                self.worker.send(("signal", number))

    def _reap(self) -> bool:
        """Bury the children that have died, and tell whether any is left."""
        try:
            while (child := os.waitpid(-1, os.WNOHANG))[0]:
                if self.program and child[0] == self.program.pid:
                    self.program.returncode = os.waitstatus_to_exitcode(child[1])
        except ChildProcessError:
            return False
        return True


def _spawn(words: list[str], cwd: str, logs: list[Log], passed: list[int]) -> subprocess.Popen[bytes]:
    def prepare() -> None:
        # Slurm sends its early warning to every process, and running evaluations should get to finish.
        signal.signal(signal.SIGUSR1, signal.SIG_IGN)
        _prctl(_PARENT_DEATH_SIGNAL, signal.SIGKILL)

    try:
        return subprocess.Popen(
            words,
            cwd=cwd,
            env={**os.environ, "PWD": cwd},
            stdin=subprocess.DEVNULL,
            stdout=logs[0].inlet,
            stderr=logs[1].inlet,
            pass_fds=passed,
            process_group=0,  # a script's `kill 0` stays among its own
            preexec_fn=prepare,
        )
    except OSError as error:
        if error.errno != errno.ENOEXEC or not _is_text(script := shutil.which(words[0]) or words[0]):
            raise
    # As a shell does with a script that has no #! line.
    return _spawn(["/bin/sh", script, *words[1:]], cwd, logs, passed)


def _is_text(path: str) -> bool:
    with suppress(OSError), open(path, "rb") as file:
        return b"\0" not in file.read(256)
    return False


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        _libc.prctl(option, ctypes.c_ulong(value), 0, 0, 0)


def main(descriptor: str, scratch: str, *cpus: str) -> None:
    if cpus and sys.platform == "linux":
        with suppress(OSError):
            os.sched_setaffinity(0, map(int, cpus))
    guardian = Guardian(Connection(int(descriptor)))
    try:
        with suppress(EOFError, ConnectionError):
            guardian.serve()
    finally:
        guardian.end_tree()
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
