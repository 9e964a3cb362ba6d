"""Dask workers as batch jobs, each replaced when it ends."""

import asyncio
import itertools
import re
import subprocess
import time
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import dask
from distributed import Client, Security
from distributed.core import Status

from hpcdfo.backends.base import Jobqueue
from hpcdfo.backends.clusters import closing_client, own_cluster_settings
from hpcdfo.errors import InputError, RunError

_CLUSTERS = {"htcondor": "HTCondorCluster", "moab": "MoabCluster"}
_RESTART = 5.0  # seconds in which a job's nanny may bring its worker back
_QUEUE_CHECK = 10.0  # between questions to the batch system
_MOST_STILLBORN = 3  # jobs in a row, beyond those first submitted, that end without a worker


def start_jobs(
    settings: Jobqueue, home: Path, stack: ExitStack
) -> tuple[Client, Callable[[], Awaitable[None]]]:
    """A client, and what must be awaited now and then to keep the jobs coming."""
    try:
        import dask_jobqueue
    except ImportError:
        raise InputError("[run.jobqueue] needs dask-jobqueue; run `pip install dask-jobqueue`") from None
    kind = getattr(dask_jobqueue, _CLUSTERS.get(settings.system, f"{settings.system.upper()}Cluster"))
    stack.enter_context(own_cluster_settings())
    try:
        cluster = kind(job_cls=_forbearing(kind.job_cls), **_options(settings, home))
    except (OSError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"[run.jobqueue]: {_explain(error)}") from None
    stack.callback(cluster.close)
    cluster.scheduler.http_server.stop()
    jobs = _Jobs(cluster, settings)
    cluster.sync(jobs.submit)
    refusals = [job.refusal for job in cluster.workers.values()]
    if all(refusals):
        raise InputError(f"[run.jobqueue]: no job could be submitted: {refusals[0]}")
    return stack.enter_context(closing_client(Client(cluster, set_as_default=False))), jobs.tend


def _forbearing(job_class: Any) -> type:
    """A job that the batch system refuses, as when the queue is full, must not break the cluster."""

    class Job(job_class):
        refusal = ""

        async def start(self) -> None:
            try:
                await super().start()
            except (OSError, ValueError, RuntimeError) as error:
                self.refusal, self.status = _explain(error) or "no reason was given", Status.running

        async def close(self) -> None:
            await super().close()
            self.status = Status.closed

    return Job


def _options(settings: Jobqueue, home: Path) -> dict[str, Any]:
    given = dict(settings.options)
    options = {"processes": 1, "job_name": "hpcdfo-worker", "security": True, "silence_logs": False}
    # The workers' keys wait here for the length of the run, readable by their owner alone.
    shared = dask.config.get(f"jobqueue.{settings.system}.shared-temp-directory", None)
    options |= {"shared_temp_directory": shared or str(home)} | given
    options["security"] = Security.temporary() if options["security"] else None
    if "log_directory" in given:
        options["log_directory"] = str(home / Path(given["log_directory"]).expanduser())
    options["scheduler_options"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"} | given.get(
        "scheduler_options", {}
    )
    return options


def _explain(error: Exception) -> str:
    text = str(error.__cause__ or error)
    if match := re.search(r"unexpected keyword argument ('\w+')", text):
        return f"unknown key {match[1]}. The keys are `system`, `jobs` and those of dask-jobqueue's clusters"
    if "cores and memory" in text:
        return 'give the size of one job, such as cores = 32 and memory = "64GB"'
    return " ".join(text.rpartition("stderr:")[2].split())


class _Jobs:
    def __init__(self, cluster: Any, settings: Jobqueue) -> None:
        self._cluster, self._settings = cluster, settings
        self._last_seen: dict[str, float] = {}  # of each job's workers
        self._stillborn = 0
        self._numbers = itertools.count()
        self._next_check = time.monotonic() + _QUEUE_CHECK

    async def submit(self) -> None:
        cluster = self._cluster
        while len(cluster.worker_spec) < self._settings.jobs:
            # Dask would reuse the name of the latest job, and take the one that ended for its successor.
            (spec,) = cluster.new_worker_spec().values()
            cluster.worker_spec[f"{type(cluster).__name__}-{next(self._numbers)}"] = spec
        await cluster

    async def tend(self) -> None:
        cluster, now = self._cluster, time.monotonic()
        names = {str(worker.name) for worker in cluster.scheduler.workers.values()}
        names |= {name.rpartition("-")[0] for name in names}  # several in a job are numbered
        for job in cluster.worker_spec.keys() & names:
            self._stillborn *= job in self._last_seen
            self._last_seen[job] = now
        ended = {job for job, seen in self._last_seen.items() if now - seen > _RESTART}
        if now > self._next_check:
            self._next_check = now + _QUEUE_CHECK
            ended |= {name for name, job in cluster.workers.items() if job.refusal}
            ended |= await self._ended_unseen()
        for job in ended:
            self._last_seen.pop(job, None)
            cluster.worker_spec.pop(job, None)
        if self._stillborn >= self._settings.jobs + _MOST_STILLBORN and not names:
            raise RunError(
                f"{self._stillborn} batch jobs in a row ended before their worker reached us. Their logs say "
                "why; often [run.jobqueue] needs `interface`, or `job_script_prologue` to load modules"
            )
        if ended:
            await self.submit()

    async def _ended_unseen(self) -> set[str]:
        """Jobs that left the queue without a worker ever joining. Only Slurm is asked."""
        jobs = {
            job.job_id: name for name, job in self._cluster.workers.items() if name not in self._last_seen
        }
        if not jobs or self._settings.system != "slurm":
            return set()
        words = ["squeue", "--noheader", "--me", "--format=%A"]
        with suppress(OSError):
            squeue = await asyncio.create_subprocess_exec(
                *words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
            )
            listed = (await squeue.communicate())[0].decode().split()
            if squeue.returncode == 0:
                ended = {name for number, name in jobs.items() if number and number not in listed}
                self._stillborn += len(ended)
                return ended
        return set()
