"""The coordinator's end of the Dask backend."""

import asyncio
import pickle
from collections.abc import Coroutine, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, suppress
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np
from distributed import Client

from hpcdfo.backends import desks
from hpcdfo.backends.base import Notice, Reply
from hpcdfo.backends.staff import News, Staff, Tend
from hpcdfo.blackbox.spec import Blackbox

_FAREWELL = 20.0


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
        tend: Tend | None = None,
    ) -> None:
        """`owned` is closed with this. `tend` is awaited at each roll call, and may raise."""
        self._client, self._notice = client, notice
        self._news: SimpleQueue[News] = SimpleQueue()
        self._running: dict[int, str] = {}  # on which worker
        with owned:
            self._staff = Staff(client, blackbox, most, self._news.put, tend)
            watching = self._start(self._staff.watch())
            owned.callback(self._dismiss, watching)
            while not (self._staff.opened and self._news.empty()):
                self.collect(0.1)
            self._owned = owned.pop_all()

    def workers(self) -> Sequence[str]:
        return self._staff.present

    def submit(self, worker: str, task: int, x: np.ndarray) -> None:
        self._running[task] = worker
        self._start(self._evaluate(worker, task, np.asarray(x, float).tobytes()))

    def collect(self, timeout: float) -> list[Reply]:
        replies: list[Reply] = []
        with suppress(Empty):
            news = self._news.get(timeout=max(timeout, 0))
            while True:
                if isinstance(news, str):
                    self._notice(news)
                elif isinstance(news, Exception):
                    if not replies:
                        raise news
                    self._news.put(news)  # after the results that came before it are recorded
                    break
                elif news and self._running.pop(news.task, None):
                    replies.append(news)
                news = self._news.get_nowait()
        return replies

    def cancel(self, task: int) -> None:
        if desk := self._staff.ready.get(self._running.get(task, "")):
            self._start(self._staff.run_on([desk.address], desks.cancel, desk.key, task))

    def close(self) -> None:
        self._owned.close()

    def _dismiss(self, watching: Future[None]) -> None:
        watching.cancel()
        with suppress(Exception):
            self._start(self._staff.dismiss()).result(_FAREWELL)

    def _start(self, coroutine: Coroutine[Any, Any, None]) -> Future[None]:
        loop: Any = self._client.loop
        return asyncio.run_coroutine_threadsafe(coroutine, loop.asyncio_loop)

    async def _evaluate(self, worker: str, task: int, x: bytes) -> None:
        """In the client's thread. If the worker leaves, its desk cancels this, and the reply still goes."""
        outcome, desk = None, self._staff.ready.get(worker)
        try:
            if desk:
                desk.waiting = asyncio.current_task()
                outcome = pickle.loads(await self._staff.submit(desk, desks.evaluate, task, x))
        except (Exception, CancelledError):
            assert desk
            desk.waiting = None
            if desk.opening:
                self._staff.drop(desk.address)  # if it is still there, it joins anew
        finally:
            self._news.put(Reply(task, worker, outcome))
