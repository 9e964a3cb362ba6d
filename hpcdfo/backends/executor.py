"""Evaluations on the user's own concurrent.futures executor, which stays open afterwards."""

import os
import pickle
import shutil
import tempfile
import threading
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from queue import Empty, SimpleQueue

import numpy as np

from hpcdfo.backends.base import Reply
from hpcdfo.backends.seating import room_here
from hpcdfo.blackbox.calling import Function, call, packed
from hpcdfo.blackbox.environment import Seat
from hpcdfo.blackbox.spec import Blackbox, Outcome, Packed
from hpcdfo.blackbox.supervisor import Supervisor
from hpcdfo.errors import RunError

_LINGER = 2.0  # seconds that a supervisor waits for its next point; an executor has no way to say goodbye
_FAREWELL = 15.0


class ExecutorBackend:
    """A plain function is called by the executor's own threads or processes; all else is supervised."""

    name = "executor"

    def __init__(self, executor: Executor, blackbox: Blackbox, workers: int | None) -> None:
        # Executors have no common way to tell their size: these are the standard library's and mpi4py's.
        size = getattr(executor, "_max_workers", None) or getattr(executor, "num_workers", None)
        self._names = tuple(f"executor:{i + 1}" for i in range(workers or size or room_here(blackbox)))
        self._executor, self._plain = executor, blackbox.plain
        self._running: dict[int, tuple[str, Future[Outcome | None]]] = {}
        self._done: SimpleQueue[int] = SimpleQueue()
        shares_memory = isinstance(executor, ThreadPoolExecutor)
        self._blackbox = blackbox if shares_memory and self._plain else pickle.dumps(packed(blackbox))
        # A file in it cancels the task of that number, on the workers that can see it.
        self._flags = Path(tempfile.mkdtemp(prefix="hpcdfo-"))

    def workers(self) -> Sequence[str]:
        return self._names

    def submit(self, worker: str, task: int, x: np.ndarray) -> None:
        seat = Seat(int(worker.rpartition(":")[2]) - 1, len(self._names) == 1)
        try:
            future = self._executor.submit(_evaluate, self._blackbox, seat, x, self._flags / str(task))
        except RuntimeError as error:
            raise _broken(error) from None
        self._running[task] = worker, future
        future.add_done_callback(lambda _: self._done.put(task))

    def collect(self, timeout: float) -> list[Reply]:
        replies: list[Reply] = []
        with suppress(Empty):
            while True:
                task = self._done.get(timeout=0 if replies else max(timeout, 0))
                worker, future = self._running[task]
                error = None if future.cancelled() else future.exception()
                if error and not isinstance(error, KeyboardInterrupt):
                    if not replies:
                        del self._running[task]
                        raise _broken(error) from error
                    self._done.put(task)  # after the results that came before it are recorded
                    break
                del self._running[task]
                replies.append(Reply(task, worker, None if error or future.cancelled() else future.result()))
        return replies

    def cancel(self, task: int) -> None:
        if task in self._running and not self._running[task][1].cancel():
            with suppress(OSError):
                (self._flags / str(task)).touch()

    def close(self) -> None:
        for task in self._running:
            self.cancel(task)
        if not self._plain:
            wait([future for _, future in self._running.values()], _FAREWELL)
        for key in [key for key in list(_resting) if key[0] == self._flags]:
            _retire(key)
        shutil.rmtree(self._flags, ignore_errors=True)


def _broken(error: BaseException) -> RunError:
    advice = " A `timeout` gives each evaluation a process of its own" * isinstance(error, BrokenExecutor)
    return RunError(f"the executor failed: {type(error).__name__}: {str(error).rstrip('.')}.{advice}")


# On the executor's side.

_resting: dict[tuple[Path, int, int], tuple[Supervisor, threading.Timer]] = {}  # by run, process and seat


def _evaluate(blackbox: Blackbox | bytes, seat: Seat, x: np.ndarray, flag: Path) -> Outcome | None:
    spec, function = _unpacked(blackbox) if isinstance(blackbox, bytes) else (blackbox, blackbox.function)
    if callable(function):
        return call(function, x, spec.outputs)
    key = flag.parent, os.getpid(), seat.index if spec.gpus else threading.get_ident()
    supervisor = _wake(key) or Supervisor(spec, seat)
    try:
        return supervisor.evaluate(x, flag.exists)
    finally:
        timer = threading.Timer(_LINGER, _retire, [key])
        _resting[key] = supervisor, timer
        timer.daemon = True
        timer.start()


@lru_cache(maxsize=1)
def _unpacked(data: bytes) -> tuple[Blackbox, Function | None]:
    blackbox = pickle.loads(data)
    direct = isinstance(blackbox.function, Packed) and blackbox.plain
    return blackbox, pickle.loads(blackbox.function.data) if direct else None


def _wake(key: tuple[Path, int, int]) -> Supervisor | None:
    supervisor, timer = _resting.pop(key, (None, None))
    if timer:
        timer.cancel()
    return supervisor


def _retire(key: tuple[Path, int, int]) -> None:
    if supervisor := _wake(key):
        supervisor.close()
