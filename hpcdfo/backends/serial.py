"""One evaluation at a time, on this machine."""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from threading import Event

import numpy as np

from hpcdfo.backends.base import Reply
from hpcdfo.blackbox.calling import call
from hpcdfo.blackbox.spec import Blackbox, Outcome
from hpcdfo.blackbox.supervisor import Supervisor

_WORKERS = ("local",)


class InlineBackend:
    """Calls a plain function in this very thread, so that debuggers, counters and prints work as ever."""

    name = "serial"

    def __init__(self, blackbox: Blackbox) -> None:
        assert callable(blackbox.function)
        self._function, self._outputs = blackbox.function, blackbox.outputs
        self._task: int | None = None
        self._x: np.ndarray | None = None  # None once it is cancelled or interrupted

    def workers(self) -> Sequence[str]:
        return _WORKERS

    def submit(self, worker: str, task: int, x: np.ndarray) -> None:
        self._task, self._x = task, x

    def collect(self, timeout: float) -> list[Reply]:
        if self._task is None:
            Event().wait(timeout)
            return []
        x, self._x = self._x, None
        outcome = None if x is None else call(self._function, x, self._outputs)
        task, self._task = self._task, None
        return [Reply(task, _WORKERS[0], outcome)]

    def cancel(self, task: int) -> None:
        if task == self._task:
            self._x = None

    def close(self) -> None:
        self._task = None


class SerialBackend:
    """A thread waits on the evaluation's process, and leaves the coordinator free to tend the run."""

    name = "serial"

    def __init__(self, blackbox: Blackbox) -> None:
        self._supervisor, self._thread = Supervisor(blackbox), ThreadPoolExecutor(1, "hpcdfo-serial")
        self._running: tuple[int, Future[Outcome | None]] | None = None
        self._cancelled = Event()
        try:
            self._supervisor.prepare()
        except BaseException:
            self.close()
            raise

    def workers(self) -> Sequence[str]:
        return _WORKERS

    def submit(self, worker: str, task: int, x: np.ndarray) -> None:
        self._cancelled.clear()
        self._running = task, self._thread.submit(self._supervisor.evaluate, x, self._cancelled.is_set)

    def collect(self, timeout: float) -> list[Reply]:
        if not self._running:
            Event().wait(timeout)
            return []
        task, future = self._running
        if not wait([future], timeout).done:
            return []
        self._running = None
        return [Reply(task, _WORKERS[0], future.result())]

    def cancel(self, task: int) -> None:
        if self._running and self._running[0] == task:
            self._cancelled.set()

    def close(self) -> None:
        self._cancelled.set()
        self._thread.shutdown()
        self._supervisor.close()
