"""What runs on a Dask worker: a desk for each evaluation that it has room for."""

import asyncio
import pickle
import threading
import time
from contextlib import suppress

import numpy as np
from distributed import get_worker

from hpcdfo.blackbox.environment import Seat
from hpcdfo.blackbox.spec import Outcome
from hpcdfo.blackbox.supervisor import Supervisor
from hpcdfo.errors import InputError

_desks: dict[str, "_Desk"] = {}


class _Desk:
    """It lasts while the coordinator holds the future of the task that opened it.

    So when a coordinator is killed, the scheduler's own clearing up ends its evaluations.
    """

    def __init__(self, key: str, supervisor: Supervisor) -> None:
        self.key, self.supervisor = key, supervisor
        self.in_use, self.closing = threading.Lock(), False
        self.cancelled_task: int | None = None
        self._worker = get_worker()
        self._opening = self._worker.get_current_task()

    def abandoned(self) -> bool:
        task = self._worker.state.tasks.get(self._opening)
        released = task is None or task.state in ("cancelled", "released", "forgotten")
        return self.closing or released or self._worker.status.name in ("closing", "closed", "failed")

    def close_when_abandoned(self) -> None:
        while not self.abandoned():
            time.sleep(0.5)
        self.close()

    def close(self) -> None:
        self.closing = True
        with self.in_use:
            self.supervisor.close()
        _desks.pop(self.key, None)


def open_desk(key: str, blackbox: bytes, seat: Seat) -> str | None:
    """Returns why the blackbox did not load, if it did not."""
    desk = _desks[key] = _Desk(key, Supervisor(pickle.loads(blackbox), seat))
    with desk.in_use:
        threading.Thread(target=desk.close_when_abandoned, name="hpcdfo-desk", daemon=True).start()
        try:
            desk.supervisor.prepare(desk.abandoned)
        except InputError as error:
            return str(error)
    return None


def evaluate(key: str, task: int, x: bytes) -> bytes:
    """The pickled outcome, which Dask would otherwise take apart to look for arrays."""
    desk = _desks[key]
    outcome: Outcome | None = None
    with desk.in_use:
        if not desk.closing and desk.cancelled_task != task:
            outcome = desk.supervisor.evaluate(
                np.frombuffer(x), lambda: desk.cancelled_task == task or desk.abandoned()
            )
    return pickle.dumps(outcome)


def cancel(key: str, task: int) -> None:
    with suppress(KeyError):
        _desks[key].cancelled_task = task


async def close_desks(prefix: str) -> None:
    desks = [desk for key, desk in list(_desks.items()) if key.startswith(prefix)]
    for desk in desks:
        desk.closing = True
    await asyncio.gather(*(asyncio.to_thread(desk.close) for desk in desks))
