"""Rank 0's end of the MPI backend."""

import pickle
from collections.abc import Sequence
from typing import Any

import numpy as np

from hpcdfo.backends.base import SILENCE, Notice, Reply
from hpcdfo.backends.ranks import crew
from hpcdfo.backends.seating import Seating, choose_ranks
from hpcdfo.blackbox.calling import packed
from hpcdfo.blackbox.spec import Blackbox
from hpcdfo.blackbox.stopwatch import Stopwatch
from hpcdfo.errors import InputError, RunError

_LONGEST_NAP = 0.002


class MpiBackend:
    name = "mpi"

    def __init__(self, blackbox: Blackbox, most: int | None, notice: Notice) -> None:
        self._crew, self._notice = crew(), notice
        self._post = self._crew.post
        nodes = self._crew.nodes
        self._names = {rank: f"{nodes[rank].name}:{rank}" for rank in choose_ranks(nodes, blackbox, most)}
        self._ranks = {name: rank for rank, name in self._names.items()}
        self._present: Sequence[str] = ()
        self._tasks: dict[int, int] = {}  # by rank
        self._opening = set(self._names)
        self._clock, self._patience, self._next_roll_call = Stopwatch(), SILENCE, 0.0
        self._heard = dict.fromkeys(self._names, 0.0)  # of the busy ranks
        if most and most > len(self._names):
            self._notice(
                f"{self._post.size} ranks give {len(self._names)} workers, not the {most} asked for."
            )
        elif not most and len(self._names) < len(nodes):
            notice(f"The job's CPUs and GPUs have room for {len(self._names)} evaluations at a time.")
        try:
            self._open(packed(blackbox))
        except BaseException:
            self.close()
            raise

    def _open(self, blackbox: Blackbox) -> None:
        seating, data = Seating(blackbox, alone=len(self._names) == 1), pickle.dumps(blackbox)
        for rank in self._names:
            self._post.send(rank, "open", data, seating.seat(rank, self._crew.nodes[rank]))
        for warning in seating.crowding():
            self._notice(warning)
        while self._opening - self._crew.silent:
            self.collect(0.1)
        self._list_workers()

    def workers(self) -> Sequence[str]:
        return self._present

    def submit(self, worker: str, task: int, x: np.ndarray) -> None:
        rank = self._ranks[worker]
        self._tasks[rank], self._heard[rank] = task, self._clock.read()
        self._post.send(rank, "task", np.asarray(x, float).tobytes())

    def collect(self, timeout: float) -> list[Reply]:
        replies: list[Reply] = []
        until = self._clock.read() + timeout
        while True:
            wait = 0.0 if replies else min(max(until - self._clock.read(), 0.0), 1.0)
            if letter := self._post.receive(wait, _LONGEST_NAP):
                replies += self._hear(letter[0], *letter[1])
            elif replies or wait < 1.0:
                return replies + self._roll_call()

    def cancel(self, task: int) -> None:
        for rank, running in self._tasks.items():
            if running == task:
                self._post.send(rank, "cancel")

    def close(self) -> None:
        self._crew.tell_all(set(self._names), ("close",), "closed")

    def _hear(self, rank: int, kind: str, content: Any = None) -> list[Reply]:
        # A rank that was silent under an earlier backend may still be answering that one.
        if rank not in self._heard or kind not in ("alive", "ready" if rank in self._opening else "done"):
            return []
        if rank in self._crew.silent:  # it was only slow, as on a busy file server
            self._patience = max(self._patience, 2 * (self._clock.read() - self._heard[rank]))
        if kind == "alive":
            self._heard[rank] = self._clock.read()
            return []
        del self._heard[rank]
        self._opening.discard(rank)
        if kind == "ready" and content and not self._present:
            raise InputError(f"on worker {self._names[rank]}, {content}")
        if rank in self._crew.silent:
            self._crew.silent.remove(rank)
            self._list_workers()
            self._notice(f"Worker {self._names[rank]} is back.")
        if rank not in self._tasks:
            return []
        return [Reply(self._tasks.pop(rank), self._names[rank], content)]

    def _roll_call(self) -> list[Reply]:
        """Give up on the ranks that have been silent too long."""
        if (now := self._clock.read()) < self._next_roll_call:
            return []
        self._next_roll_call, silent = now + 1, self._crew.silent
        lost = [r for r, heard in self._heard.items() if now - heard > self._patience and r not in silent]
        for rank in lost:
            silent.add(rank)
            self._post.send(rank, "cancel")
            self._notice(f"Worker {self._names[rank]} has been silent for {self._patience:.0f} s.")
        if lost:
            self._list_workers()
        if self._names.keys() <= silent and now - max(self._heard.values()) > 10 * self._patience:
            raise RunError("no MPI rank answers any more. The same command continues")
        return [Reply(self._tasks.pop(r), self._names[r], None) for r in lost if r in self._tasks]

    def _list_workers(self) -> None:
        absent = self._crew.silent | self._opening
        self._present = tuple(name for rank, name in self._names.items() if rank not in absent)
