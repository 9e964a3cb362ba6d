"""How many evaluations a node has room for, and which share of it each worker gets."""

import math
import os
import socket
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from hpcdfo.blackbox import slurm
from hpcdfo.blackbox.environment import Seat, visible_gpus
from hpcdfo.blackbox.spec import Blackbox


class Node(NamedTuple):
    """What a worker sees of its node."""

    name: str
    cpus: tuple[int, ...]  # that it may run on
    launcher_cpus: tuple[int, ...]  # that its parent may
    gpus: tuple[str, ...]
    allotted: tuple[int, int] = (0, 0)  # the CPUs and GPUs that a Slurm job has there


def this_node() -> Node:
    name = os.environ.get("SLURMD_NODENAME") or socket.gethostname().partition(".")[0]
    return Node(
        name, _affinity(0), _affinity(os.getppid()), visible_gpus(os.environ), slurm.allotted(os.environ)
    )


def _affinity(pid: int) -> tuple[int, ...]:
    with suppress(AttributeError, OSError):
        return tuple(sorted(os.sched_getaffinity(pid)))
    return tuple(range(os.cpu_count() or 1))


def usable_cores() -> int:
    """Of this process: what its affinity, its Slurm job and its container allow."""
    limits = [slurm.allotted(os.environ)[0] or len(_affinity(0))]
    if slurm.in_step(os.environ):
        limits.append(len(_affinity(0)))
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        limits.append(math.ceil(int(quota) / int(period)))
    return min(limits)


def room_here(blackbox: Blackbox) -> int:
    """How many evaluations this process can start at once without crowding them."""
    if slurm.spreads(blackbox.command, os.environ):
        return max(sum(slurm.cpus_of_nodes(os.environ)) // blackbox.width, 1)
    room = usable_cores() // blackbox.width
    if blackbox.gpus and (gpus := visible_gpus(os.environ)):
        room = min(room, len(gpus) // blackbox.gpus)
    return max(room, 1)


def choose_ranks(nodes: Mapping[int, Node], blackbox: Blackbox, most: int | None) -> list[int]:
    """The ranks that evaluate: `most`, spread over the nodes, or else all that a Slurm job has room for."""
    seen: Counter[str] = Counter()
    turns = {}
    for rank, node in nodes.items():
        seen[node.name] += 1
        cpus, gpus = node.allotted
        too_wide = blackbox.width > 1 and seen[node.name] * blackbox.width > cpus > 0
        if most or seen[node.name] == 1 or not (too_wide or seen[node.name] * blackbox.gpus > gpus > 0):
            turns[rank] = seen[node.name]
    return sorted(sorted(turns, key=turns.__getitem__)[:most])


class Seating:
    """Gives each worker the first free seat among those that see the same GPUs of the same node."""

    def __init__(self, blackbox: Blackbox, *, alone: bool) -> None:
        self._blackbox, self._alone = blackbox, alone
        self._taken: defaultdict[tuple[str, tuple[str, ...]], set[int]] = defaultdict(set)
        self._seated: dict[Hashable, tuple[Node, int]] = {}

    def seat(self, worker: Hashable, node: Node) -> Seat:
        taken = self._taken[node.name, node.gpus]
        index = next(i for i in count() if i not in taken)
        taken.add(index)
        self._seated[worker] = node, index
        # Open MPI binds a rank to one core, and whatever the rank starts inherits that.
        cramped = len(node.cpus) < min(self._blackbox.width, len(node.launcher_cpus))
        return Seat(index, self._alone, node.launcher_cpus if cramped else ())

    def free(self, worker: Hashable) -> None:
        node, index = self._seated.pop(worker)
        self._taken[node.name, node.gpus].remove(index)

    def crowding(self) -> Iterator[str]:
        """Warnings, where evaluations that asked for cores or GPUs of their own must share them."""
        blackbox = self._blackbox
        if slurm.spreads(blackbox.command, os.environ):
            return
        nodes = defaultdict(list)
        for node, _ in self._seated.values():
            nodes[node.name].append(node)
        for name, seen in nodes.items():
            cores = seen[0].allotted[0] or len(
                {cpu for node in seen for cpu in (*node.cpus, *node.launcher_cpus)}
            )
            if blackbox.width > 1 and len(seen) * blackbox.width > cores:
                yield f"{len(seen)} workers of {blackbox.width} cores each share {cores} cores on {name}."
                break
        if "SLURM_GPUS_PER_TASK" in os.environ:  # every task calls its own GPU number 0
            return
        for (name, gpus), taken in self._taken.items():
            if len(taken) * blackbox.gpus > len(gpus) > 0:
                yield f"{len(taken)} workers of {blackbox.gpus} GPU(s) each share {len(gpus)} on {name}."
                break
