"""Chooses the backend that the settings and the launcher call for, and starts it."""

import sys
from contextlib import ExitStack

from hpcdfo.backends.base import Backend, BackendSettings, Notice
from hpcdfo.backends.launch import World, world
from hpcdfo.backends.ranks import leading
from hpcdfo.backends.seating import room_here
from hpcdfo.backends.serial import InlineBackend, SerialBackend
from hpcdfo.blackbox.spec import Blackbox
from hpcdfo.errors import InputError


def open_backend(
    settings: BackendSettings, blackbox: Blackbox, notice: Notice = lambda text: None
) -> Backend:
    """Returns once the workers that there are have loaded the blackbox, or raises an InputError."""
    if settings.executor is not None:
        return _on_executor(settings, blackbox, notice)
    launch = world()
    if launch.size > 1 and (leading() or settings.backend in ("auto", "mpi")):
        _refuse_idle_ranks(settings, launch)
        from hpcdfo.backends.mpi import MpiBackend

        return MpiBackend(blackbox, settings.workers, notice)
    if settings.scheduler or settings.jobqueue:
        return _on_dask(settings, blackbox, settings.workers, notice)
    if settings.backend == "mpi":
        _explain_single_rank(settings, launch, notice)
    workers = settings.workers or room_here(blackbox)
    if settings.backend == "dask" or (settings.backend == "auto" and workers > 1):
        return _on_dask(settings, blackbox, workers, notice)
    return InlineBackend(blackbox) if blackbox.plain else SerialBackend(blackbox)


def _refuse_idle_ranks(settings: BackendSettings, launch: World) -> None:
    chosen = {
        f'backend = "{settings.backend}"': settings.backend not in ("auto", "mpi"),
        "[run] scheduler": settings.scheduler,
        "[run.jobqueue]": settings.jobqueue,
    }
    if key := next((key for key, given in chosen.items() if given), None):
        raise InputError(
            f"{launch.launcher} started {launch.size} ranks, which {key} would leave idle. Start one "
            "process (with sbatch, give -n 1), or give --backend mpi"
        )


def _explain_single_rank(settings: BackendSettings, launch: World, notice: Notice) -> None:
    workers = settings.workers or 1
    if workers > 1 and not launch.launcher:
        raise InputError(
            f'backend = "mpi" with {workers} workers needs a launcher: put `mpirun -n {workers + 1}` before '
            "the command, or give --backend dask"
        )
    notice("With one MPI rank, one evaluation runs at a time. `mpirun -n 9` gives 8 workers.")


def _on_dask(settings: BackendSettings, blackbox: Blackbox, workers: int | None, notice: Notice) -> Backend:
    from hpcdfo.backends import clusters
    from hpcdfo.backends.dask import DaskBackend

    with ExitStack() as stack:
        tend = None
        if settings.scheduler:
            client = clusters.join(settings.scheduler, stack)
        elif settings.jobqueue:
            from hpcdfo.backends.jobqueue import start_jobs

            client, tend = start_jobs(settings.jobqueue, blackbox.home, stack)
        else:
            assert workers
            client = clusters.start_local(workers * blackbox.width, stack)
        return DaskBackend(client, blackbox, workers, notice, stack.pop_all(), tend)


def _on_executor(settings: BackendSettings, blackbox: Blackbox, notice: Notice) -> Backend:
    executor, distributed = settings.executor, sys.modules.get("distributed")
    if distributed and isinstance(executor, distributed.Client):
        from hpcdfo.backends.dask import DaskBackend

        if executor.asynchronous or executor.status != "running":
            raise InputError(
                "executor: this Dask client is closed or asynchronous; give an ordinary, open one"
            )
        return DaskBackend(executor, blackbox, settings.workers, notice, ExitStack())
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise InputError(
            f"executor = {executor!r:.80} is neither a concurrent.futures executor nor a Dask client; give "
            "one such as ProcessPoolExecutor(8)"
        )
    from hpcdfo.backends.executor import ExecutorBackend

    return ExecutorBackend(executor, blackbox, settings.workers)
