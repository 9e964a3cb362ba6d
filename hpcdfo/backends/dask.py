"""The coordinator's end of the Dask backend. Its coroutines run in the client's own thread."""

import asyncio
import pickle
import uuid
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from itertools import count
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np
from distributed import Client, KilledWorker

from hpcdfo.backends import desks
from hpcdfo.backends.base import Notice, Reply
from hpcdfo.backends.seating import Node, Seating, this_node
from hpcdfo.blackbox.calling import packed
from hpcdfo.blackbox.spec import Blackbox
from hpcdfo.errors import InputError, RunError

_ROLL_CALL = 0.5  # seconds between looks at the scheduler's list of workers
_STRAGGLERS = 10.0  # the run begins without the workers that take this much longer to load than the first
_FAREWELL = 20.0
_ONE_OFF: dict[str, Any] = {"pure": False, "allow_other_workers": False, "retries": 0}


@dataclass(eq=False)
class _Desk:
    name: str
    address: str
    key: str
    future: Any = None  # of the task that opened it; letting go of it closes the desk


@dataclass(eq=False)
class _Worker:
    places: int
    joining: "asyncio.Task[None] | None" = None
    desks: list[_Desk] = field(default_factory=list)


class DaskBackend:
    """Each task is tied to one worker, so Dask never runs a point a second time on its own."""

    name = "dask"

    def __init__(
        self,
        client: Client,
        blackbox: Blackbox,
        most: int | None,
        notice: Notice,
        owned: ExitStack,
        tend: Callable[[], Awaitable[None]] | None = None,
    ) -> None:
        """`owned` is closed with this. `tend` is awaited at each roll call, and may raise."""
        self._client, self._most, self._notice, self._owned, self._tend = client, most, notice, owned, tend
        self._spec, self._seating = blackbox, Seating(blackbox, alone=most == 1)
        self._prefix, self._numbers = f"hpcdfo-{uuid.uuid4().hex}", count(1)
        # From the client's thread to the coordinator's: replies, notices, errors, or None to wake it.
        self._news: SimpleQueue[Reply | str | Exception | None] = SimpleQueue()
        self._workers: dict[str, _Worker] = {}  # by address
        self._ready: dict[str, _Desk] = {}
        self._present: Sequence[str] = ()
        self._running: dict[int, tuple[_Desk, Future[None]]] = {}
        self._opened = self._ever_ready = self._departures = False
        self._watching: Future[None] | None = None
        try:
            self._blackbox = pickle.dumps(packed(blackbox))
            self._watching = self._start(self._watch())
            while not (self._opened and self._news.empty()):
                self.collect(0.1)
        except BaseException:
            self.close()
            raise

    def workers(self) -> Sequence[str]:
        return self._present

    def submit(self, worker: str, task: int, x: np.ndarray) -> None:
        if desk := self._ready.get(worker):
            self._running[task] = (
                desk,
                self._start(self._evaluate(desk, task, np.asarray(x, float).tobytes())),
            )
        else:
            self._running[task] = _Desk(worker, "", ""), Future()
        self._departures |= worker not in self._ready

    def collect(self, timeout: float) -> list[Reply]:
        replies = self._lost()
        with suppress(Empty):
            news = self._news.get(timeout=0 if replies else max(timeout, 0))
            while True:
                if isinstance(news, str):
                    self._notice(news)
                elif isinstance(news, Exception):
                    if not replies:
                        raise news
                    self._news.put(news)
                    break
                elif news and self._running.pop(news.task, None):
                    replies.append(news)
                news = self._news.get_nowait()
        return replies

    def cancel(self, task: int) -> None:
        if (desk := self._running.get(task, (None,))[0]) and desk.address:
            self._start(self._run_on([desk.address], desks.cancel, desk.key, task))

    def close(self) -> None:
        with self._owned, suppress(Exception):
            if self._watching:
                self._watching.cancel()
            self._start(self._close()).result(_FAREWELL)

    def _start(self, coroutine: Coroutine[Any, Any, None]) -> Future[None]:
        loop: Any = self._client.loop
        return asyncio.run_coroutine_threadsafe(coroutine, loop.asyncio_loop)

    def _lost(self) -> list[Reply]:
        """Replies for the tasks of workers that have left, for which Dask would wait for ever."""
        if not self._departures or not self._news.empty():  # a result may have come just before
            return []
        self._departures = False
        lost = {task: pair for task, pair in self._running.items() if pair[0].future is None}
        for task, (_, waiting) in lost.items():
            del self._running[task]
            waiting.cancel()
        return [Reply(task, desk.name, None) for task, (desk, _) in lost.items()]

    async def _evaluate(self, desk: _Desk, task: int, x: bytes) -> None:
        outcome = None
        try:
            key = f"evaluate-{desk.key}-{task}"
            future = self._client.submit(
                desks.evaluate, desk.key, task, x, key=key, workers=[desk.address], **_ONE_OFF
            )
            outcome = pickle.loads(await future)
        except (Exception, CancelledError):
            if desk.future:
                self._drop(desk.address)  # if it is still there, it joins anew
        self._news.put(Reply(task, desk.name, outcome))

    async def _watch(self) -> None:
        try:
            await self._roll_call()
            if joining := [worker.joining for worker in self._workers.values() if worker.joining]:
                await asyncio.wait(joining, return_when=asyncio.FIRST_COMPLETED)
                await asyncio.wait(joining, timeout=_STRAGGLERS)
            self._opened = True
            self._news.put(None)
            while True:
                await asyncio.sleep(_ROLL_CALL)
                await self._roll_call()
        except RunError as error:
            self._news.put(error)
        except Exception as error:
            self._news.put(RunError(f"the Dask scheduler is lost ({error}). The same command continues"))

    async def _roll_call(self) -> None:
        if self._client.status != "running":
            raise OSError(f"its client is {self._client.status}")
        if self._tend:
            await self._tend()
        threads = await self._client.nthreads()
        for address in self._workers.keys() - threads.keys():
            self._drop(address)
        for address in threads.keys() - self._workers.keys():
            seated = sum(worker.places for worker in self._workers.values())
            places = max(threads[address] // self._spec.width, 1)
            if (places := min(places, self._most - seated) if self._most else places) > 0:
                worker = self._workers[address] = _Worker(places)
                worker.joining = asyncio.create_task(self._join(address, worker))

    async def _join(self, address: str, worker: _Worker) -> None:
        try:
            node = (await self._client.run(this_node, workers=[address]))[address]
            if self._spec.gpus and node.gpus and not self._most:
                worker.places = min(worker.places, max(len(node.gpus) // self._spec.gpus, 1))
            worker.desks = [self._open_desk(address, node) for _ in range(worker.places)]
            problem = next(filter(None, await self._client.gather([d.future for d in worker.desks])), None)
        except (OSError, CancelledError, KilledWorker):  # it has left again
            self._drop(address)
            return
        except Exception as error:
            problem = f"{type(error).__name__}: {error}. Install this version of hpcdfo for the workers too"
        if not problem:
            self._ready |= {desk.name: desk for desk in worker.desks}
            self._ever_ready, self._present = True, tuple(self._ready)
            self._news.put(None)
        elif self._opened and self._ever_ready:
            self._clear(worker)
            self._news.put(f"The Dask worker at {address} is left out: {problem}")
        else:
            self._news.put(
                InputError(
                    problem
                    if self._most and len(self._workers) == 1
                    else f"on the Dask worker at {address}, {problem}"
                )
            )

    def _open_desk(self, address: str, node: Node) -> _Desk:
        number = next(self._numbers)
        desk = _Desk(f"{node.name}:{number}", address, f"{self._prefix}-{number}")
        seat = self._seating.seat(desk, node)
        desk.future = self._client.submit(
            desks.open_desk, desk.key, self._blackbox, seat, key=desk.key, workers=[address], **_ONE_OFF
        )
        return desk

    def _drop(self, address: str) -> None:
        if worker := self._workers.pop(address, None):
            if worker.joining and worker.joining is not asyncio.current_task():
                worker.joining.cancel()
            self._clear(worker)

    def _clear(self, worker: _Worker) -> None:
        for desk in worker.desks:
            self._ready.pop(desk.name, None)
            self._seating.free(desk)
            desk.future.release()
            desk.future = None
        worker.desks, worker.places = [], 0
        self._present, self._departures = tuple(self._ready), True
        self._news.put(None)

    async def _run_on(self, addresses: list[str], function: Callable[..., Any], *arguments: Any) -> None:
        with suppress(Exception):  # a worker that has gone has ended its evaluations
            await self._client.run(function, *arguments, workers=addresses, on_error="ignore")

    async def _close(self) -> None:
        addresses = list(self._workers)
        for _, waiting in self._running.values():
            waiting.cancel()
        for address in addresses:
            self._drop(address)
        if addresses and self._client.status == "running":
            await self._run_on(addresses, desks.close_desks, self._prefix)
