"""Whether a launcher started several copies of this program, and which of them is the coordinator."""

import os
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

from hpcdfo.blackbox.slurm import in_step

_T = TypeVar("_T")


class World(NamedTuple):
    rank: int = 0
    size: int = 1
    launcher: str = ""  # for messages; empty without one


OPEN_MPI, SRUN = "Open MPI's mpirun", "srun"


def world() -> World:
    """As the launcher tells it, so that a laptop needs no MPI and a mismatched library can be found out."""
    told = told_by(os.environ)
    if told.size:
        return told
    from hpcdfo.backends.messages import load_mpi

    everyone = load_mpi(told).COMM_WORLD
    return World(everyone.rank, everyone.size, told.launcher)


def told_by(environment: Mapping[str, str]) -> World:
    """The size is 0 where the launcher leaves it for MPI to say."""

    def read(rank: str, size: str, launcher: str) -> World:
        return World(int(environment.get(rank, 0)), int(environment.get(size, 0)), launcher)

    # An mpirun inside a Slurm job starts its helpers with srun, so its own word comes first.
    if "OMPI_COMM_WORLD_SIZE" in environment:
        return read("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", OPEN_MPI)
    if "MPI_LOCALNRANKS" in environment and "PMI_SIZE" in environment:
        return read("PMI_RANK", "PMI_SIZE", "MPICH's mpirun")
    if "SLURM_PTY_PORT" in environment:  # a shell from `srun --pty`, whose other tasks do not run this
        return World()
    if in_step(environment) and "SLURM_STEP_NUM_TASKS" in environment:
        return read("SLURM_PROCID", "SLURM_STEP_NUM_TASKS", SRUN)
    for rank in ("PMI_RANK", "PMIX_RANK", "PALS_RANKID", "ALPS_APP_PE"):
        if rank in environment:
            return read(rank, "PMI_SIZE", "the launcher")
    return World()


def lead(work: Callable[[], _T]) -> _T:
    """Do `work` on rank 0, while any other ranks serve as its workers. Every rank must call this.

    All ranks return the same value or raise the same error, which only rank 0 prints. If MPI cannot be
    used, rank 0 does `work` alone, to be told why when it opens the backend; the others exit quietly.
    """
    if told_by(os.environ).size == 1:
        return work()
    from hpcdfo.backends.ranks import lead_ranks

    return lead_ranks(work)
