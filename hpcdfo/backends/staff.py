"""Which Dask workers there are, and the desks that we hold on them. It all runs in the client's thread."""

import asyncio
import inspect
import pickle
import uuid
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from distributed import Client, KilledWorker, Scheduler

from hpcdfo.backends import desks
from hpcdfo.backends.base import SILENCE, Reply
from hpcdfo.backends.seating import Node, Seating, this_node
from hpcdfo.blackbox.calling import packed
from hpcdfo.blackbox.spec import Blackbox
from hpcdfo.blackbox.stopwatch import Stopwatch
from hpcdfo.errors import InputError, RunError

News = Reply | str | Exception | None  # for the coordinator's thread: a text is a notice, None only wakes it
Tend = Callable[[], Awaitable[None]]

_ROLL_CALL = 0.5  # seconds between looks at the scheduler's list, for each 100 workers on it
_STRAGGLERS = 10.0  # the run begins without the workers that take this much longer to load than the first
# Dask lists only five workers unless told otherwise, since the release that gave it this argument.
_ALL_WORKERS = {"n_workers": -1} if "n_workers" in inspect.signature(Scheduler.identity).parameters else {}


@dataclass(eq=False)
class Desk:
    name: str
    address: str
    key: str
    opening: Any = None  # the future of the task that opened it; letting go of it closes the desk
    waiting: "asyncio.Task[Any] | None" = None  # for its latest evaluation


@dataclass(eq=False)
class _Worker:
    places: int
    joining: "asyncio.Task[None] | None" = None
    desks: list[Desk] = field(default_factory=list)


class Staff:
    def __init__(
        self,
        client: Client,
        blackbox: Blackbox,
        most: int | None,
        tell: Callable[[News], None],
        tend: Tend | None,
    ) -> None:
        self._client, self._blackbox, self._most, self._tell, self._tend = client, blackbox, most, tell, tend
        self._pickled, self._seating = pickle.dumps(packed(blackbox)), Seating(blackbox, alone=most == 1)
        self._run, self._desk_numbers, self._task_numbers = f"hpcdfo-{uuid.uuid4().hex}", count(1), count()
        self._workers: dict[str, _Worker] = {}  # by address
        self._clock = Stopwatch()
        self._heard: dict[str, tuple[float, float]] = {}  # a worker's last heartbeat, and when we saw that
        self._ever_ready = self.opened = False
        self.ready: dict[str, Desk] = {}
        self.present: Sequence[str] = ()

    async def watch(self) -> None:
        try:
            await self._roll_call()
            if joining := [worker.joining for worker in self._workers.values() if worker.joining]:
                await asyncio.wait(joining, return_when=asyncio.FIRST_COMPLETED)
                await asyncio.wait(joining, timeout=_STRAGGLERS)
            for warning in self._seating.crowding():
                self._tell(warning)
            self.opened = True
            self._tell(None)
            while True:
                await asyncio.sleep(_ROLL_CALL * max(len(self._heard) / 100, 1))
                await self._roll_call()
        except RunError as error:
            self._tell(error)
        except Exception as error:
            self._tell(RunError(f"the Dask scheduler is lost ({error}). The same command continues"))

    def submit(self, desk: Desk, function: Callable[..., Any], *arguments: Any) -> Any:
        # Keys that begin alike are one group. A scheduler remembers every group, so more would be a leak.
        key = self._run, next(self._task_numbers)
        return self._client.submit(
            function, desk.key, *arguments, key=key, workers=[desk.address], pure=False
        )

    def drop(self, address: str) -> None:
        if worker := self._workers.pop(address, None):
            if worker.joining and worker.joining is not asyncio.current_task():
                worker.joining.cancel()
            self._clear(worker)

    async def run_on(self, addresses: list[str], function: Callable[..., Any], *arguments: Any) -> None:
        with suppress(Exception):  # a worker that has gone has ended its evaluations
            await self._client.run(function, *arguments, workers=addresses, on_error="ignore")

    async def dismiss(self) -> None:
        addresses = list(self._workers)
        for address in addresses:
            self.drop(address)
        if addresses and self._client.status == "running":
            await self.run_on(addresses, desks.close_desks, self._run)

    async def _roll_call(self) -> None:
        if self._client.status != "running":
            raise OSError(f"its client is {self._client.status}")
        if self._tend:
            await self._tend()
        threads = await self._threads_of_the_living()
        for address in self._workers.keys() - threads.keys():
            self.drop(address)
        seated = sum(worker.places for worker in self._workers.values())
        for address in threads.keys() - self._workers.keys():
            places = max(threads[address] // self._blackbox.width, 1)
            if (places := min(places, self._most - seated) if self._most else places) > 0:
                worker = self._workers[address] = _Worker(places)
                worker.joining = asyncio.create_task(self._join(address, worker))
                seated += places

    async def _threads_of_the_living(self) -> dict[str, int]:
        """Dask itself gives a silent worker five minutes."""
        scheduler: Any = self._client.scheduler
        listed, now = (await scheduler.identity(**_ALL_WORKERS))["workers"], self._clock.read()
        before, self._heard = self._heard, {}
        for address, facts in listed.items():
            beat, since = before.get(address, (None, now))
            self._heard[address] = facts["last_seen"], since if beat == facts["last_seen"] else now
        return {a: facts["nthreads"] for a, facts in listed.items() if now - self._heard[a][1] < SILENCE}

    async def _join(self, address: str, worker: _Worker) -> None:
        gpus = self._blackbox.gpus
        try:
            node = (await self._client.run(this_node, workers=[address]))[address]
            if gpus and node.gpus and not self._most:
                worker.places = min(worker.places, max(len(node.gpus) // gpus, 1))
            worker.desks = [self._open_desk(address, node) for _ in range(worker.places)]
            problem = next(filter(None, await self._client.gather([d.opening for d in worker.desks])), None)
        except (OSError, CancelledError, KilledWorker):  # it has left again
            self.drop(address)
            return
        except Exception as error:
            problem = f"{type(error).__name__}: {error}. Install this version of hpcdfo for the workers too"
        if not problem:
            self.ready |= {desk.name: desk for desk in worker.desks}
            self._ever_ready, self.present = True, tuple(self.ready)
            self._tell(None)
        elif self.opened and self._ever_ready:
            self._clear(worker)
            self._tell(f"The Dask worker at {address} is left out: {problem}")
        else:
            is_local = getattr(self._client.cluster, "processes", True) is False
            self._tell(InputError(problem if is_local else f"on the Dask worker at {address}, {problem}"))

    def _open_desk(self, address: str, node: Node) -> Desk:
        number = next(self._desk_numbers)
        desk = Desk(f"{node.name}:{number}", address, f"{self._run}-{number}")
        desk.opening = self.submit(desk, desks.open_desk, self._pickled, self._seating.seat(desk, node))
        return desk

    def _clear(self, worker: _Worker) -> None:
        for desk in worker.desks:
            self.ready.pop(desk.name, None)
            self._seating.free(desk)
            desk.opening.release()
            desk.opening = None
            if desk.waiting:  # Dask would wait for ever for its worker to come back
                desk.waiting.cancel()
        worker.desks, worker.places = [], 0
        self.present = tuple(self.ready)
        self._tell(None)
