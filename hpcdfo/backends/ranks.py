"""What each MPI rank does from the start of a call to its end: rank 0 leads and the others serve.

rank 0                              any other rank
("hello",)                     ->   ("hello", node)
("open", blackbox, seat)       ->   ("ready", None or why the blackbox did not load)
("task", x)                    ->   ("done", outcome), and ("alive",) now and then until that
("cancel",)                         hastens it
("close",)                     ->   ("closed",)
("end", value or error)       ->   ("ended",)
"""

import atexit
import os
import pickle
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from hpcdfo.backends.launch import told_by
from hpcdfo.backends.messages import Post, open_post
from hpcdfo.backends.seating import Node, this_node
from hpcdfo.blackbox.environment import Seat
from hpcdfo.blackbox.spec import Blackbox
from hpcdfo.blackbox.stopwatch import Stopwatch
from hpcdfo.blackbox.supervisor import Supervisor
from hpcdfo.errors import InputError, RunError

_T = TypeVar("_T")

HEARTBEAT = 2.0
FAREWELL = 10.0  # the longest wait for a rank to answer "close" or "end"


@dataclass
class Crew:
    """The other ranks, as rank 0 knows them while it leads."""

    post: Post
    nodes: dict[int, Node]
    silent: set[int] = field(default_factory=set)

    def tell_all(self, ranks: set[int], message: tuple, answer: str) -> None:
        """Wait for the answer of each rank but the silent. One that gives none has become silent."""
        for rank in ranks:
            self.post.send(rank, *message)
        waiting, stopwatch = ranks - self.silent, Stopwatch()
        while waiting and stopwatch.read() < FAREWELL:
            if (letter := self.post.receive(0.5)) and letter[1][0] == answer:
                waiting.discard(letter[0])
                self.silent.discard(letter[0])
        self.silent |= waiting


_crew: Crew | InputError | None = None


def leading() -> bool:
    return _crew is not None


def crew() -> Crew:
    """On rank 0, inside `lead`."""
    if _crew is None:
        raise InputError("under an MPI launcher, every rank must make the same call of `minimize` or `solve`")
    if isinstance(_crew, InputError):
        raise _crew
    return _crew


def lead_ranks(work: Callable[[], _T]) -> _T:
    global _crew
    if _crew is not None:
        return work()
    told = told_by(os.environ)
    try:
        with _sheltered(told.rank > 0) as terminated:
            try:
                post = open_post(told)
            except InputError as error:
                if told.rank:
                    raise SystemExit(0) from None
                _crew = error
                return work()
            if post.rank:
                return _follow(post, terminated)
            _crew = Crew(post, _greetings(post))
            return _lead(_crew, work)
    finally:
        _crew = None


def _greetings(post: Post) -> dict[int, Node]:
    """Asked for, so that a rank's greeting for the next call cannot cross the end of this one."""
    for rank in range(1, post.size):
        post.send(rank, "hello")
    nodes: dict[int, Node] = {}
    while len(nodes) < post.size - 1:
        if (letter := post.receive()) and letter[1][0] == "hello":
            nodes[letter[0]] = letter[1][1]
    return dict(sorted(nodes.items()))


def _lead(crew: Crew, work: Callable[[], _T]) -> _T:
    value, failure = None, None
    try:
        return (value := work())
    except BaseException as error:
        failure = error
        raise
    finally:
        crew.tell_all(set(crew.nodes), ("end", _pickled(value, failure)), "ended")
        if crew.silent:  # MPI_Finalize would wait for them for ever
            code = failure.code if isinstance(failure, SystemExit) else 1 if failure else value
            atexit.register(_abort, crew.post, code if isinstance(code, int) else 0)


def _pickled(value: Any, error: BaseException | None) -> bytes:
    try:
        data = pickle.dumps((value, error))
        pickle.loads(data)
    except Exception:
        return pickle.dumps((None, error and RunError(str(error))))
    return data


def _abort(post: Post, code: int) -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
    time.sleep(0.2)  # for the launcher to pass that on
    post.abort(code)


def _follow(post: Post, terminated: threading.Event) -> Any:
    try:
        value, error = pickle.loads(_Worker(post, terminated).serve())
    except BaseException:  # a rank that merely exits leaves the others waiting
        sys.excepthook(*sys.exc_info())
        _abort(post, 1)
    if error is None:
        return value
    usual = sys.excepthook
    sys.excepthook = lambda kind, raised, trace: None if raised is error else usual(kind, raised, trace)
    raise error


@contextmanager
def _sheltered(worker: bool) -> Iterator[threading.Event]:
    """Signals reach every rank, but only rank 0 decides what they mean: a dead worker would end the job."""
    terminated = threading.Event()
    if not worker or threading.current_thread() is not threading.main_thread():
        yield terminated
        return
    heard = []

    def handle(number: int, frame: object) -> None:
        heard.append(number)
        if number == signal.SIGTERM and not terminated.is_set():
            terminated.set()

    numbers = (signal.SIGINT, signal.SIGUSR1, signal.SIGTERM, signal.SIGHUP)
    previous = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield terminated
    finally:
        for number, handler in previous.items():
            # Slurm repeats its SIGTERM, and the last may come while we exit.
            repeats = number == signal.SIGTERM and number in heard
            signal.signal(number, signal.SIG_IGN if repeats else handler or signal.SIG_DFL)


class _Worker:
    def __init__(self, post: Post, terminated: threading.Event) -> None:
        self._post, self._terminated = post, terminated
        self._supervisor: Supervisor | None = None
        self._orders: deque[tuple] = deque()  # that came during an evaluation
        self._last_word = 0.0

    def serve(self) -> bytes:
        """Returns how the call ended on rank 0."""
        try:
            while (order := self._next_order())[0] != "end":
                self._terminated.clear()
                self._last_word = time.monotonic()
                if order[0] == "task":
                    self._evaluate(*order[1:])
                elif order[0] == "open":
                    self._open(*order[1:])
                elif order[0] == "hello":
                    self._post.send(0, "hello", this_node())
                elif order[0] == "close":
                    self._close()
                    self._post.send(0, "closed")
        finally:
            self._close()
        self._post.send(0, "ended")
        while not self._post.sent():
            time.sleep(0.001)
        return order[1]

    def _next_order(self) -> tuple:
        if self._orders:
            return self._orders.popleft()
        letter = self._post.receive()
        assert letter
        return letter[1]

    def _open(self, blackbox: bytes, seat: Seat) -> None:
        spec: Blackbox = pickle.loads(blackbox)
        self._supervisor = Supervisor(spec, seat)
        try:
            self._supervisor.prepare(self._cancelled)
        except InputError as error:
            self._post.send(0, "ready", str(error))
        else:
            self._post.send(0, "ready", None)

    def _evaluate(self, x: bytes) -> None:
        assert self._supervisor
        self._post.send(0, "done", self._supervisor.evaluate(np.frombuffer(x), self._cancelled))

    def _cancelled(self) -> bool:
        if (now := time.monotonic()) > self._last_word + HEARTBEAT:
            self._last_word = now
            self._post.send(0, "alive")
        if letter := self._post.receive(0):
            self._orders.append(letter[1])
        return bool(self._orders) or self._terminated.is_set()

    def _close(self) -> None:
        if self._supervisor:
            self._supervisor.close()
        self._supervisor = None
