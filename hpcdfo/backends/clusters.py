"""Dask clusters: the one that we start on this machine, and a running one that we join."""

import json
import logging
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import dask
from distributed import Client, LocalCluster, Security

from hpcdfo.errors import InputError

_CONNECTING = 30.0  # seconds for a scheduler that a job script has only just started


@contextmanager
def own_cluster_settings() -> Iterator[None]:
    """For a cluster that we start: no web pages, which TLS would not guard, and no chatter."""
    settings = {
        "distributed.scheduler.http.routes": [],
        "distributed.worker.http.routes": [],
        "distributed.worker.profile.enabled": False,
        "distributed.admin.large-graph-warning-threshold": "1GB",
        # A solver may hold this process up for long, and the scheduler is in it.
        "distributed.comm.timeouts.connect": "120s",
    }
    loggers = {logging.getLogger(name): 0 for name in ("distributed", "tornado.application", "asyncio")}
    for logger in loggers:
        loggers[logger] = logger.level
        logger.setLevel(logging.CRITICAL + 1)
    try:
        with dask.config.set(settings):
            yield
    finally:
        for logger, level in loggers.items():
            logger.setLevel(level)


def start_local(threads: int, stack: ExitStack) -> Client:
    """One Dask worker inside this process: its threads only wait, each on an evaluation's own process.

    So it starts at once however many there are, and a script needs no `if __name__ == "__main__"`.
    """
    stack.enter_context(own_cluster_settings())
    stack.enter_context(dask.config.set({"distributed.scheduler.worker-ttl": None}))
    cluster = LocalCluster(
        n_workers=1,
        threads_per_worker=threads,
        processes=False,
        host="127.0.0.1",
        protocol="tls://",
        security=Security.temporary(),
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        memory_limit=0,
        silence_logs=False,
    )
    stack.callback(cluster.close)
    for server in (cluster.scheduler, *cluster.workers.values()):
        server.http_server.stop()  # Dask has no setting that leaves this port closed
    return stack.enter_context(closing_client(Client(cluster, set_as_default=False)))


@contextmanager
def closing_client(client: Client) -> Iterator[Client]:
    """A client's own `with` would make it the process's default."""
    try:
        yield client
    finally:
        with suppress(OSError, TimeoutError):
            client.close(timeout=10)


def join(scheduler: str, stack: ExitStack) -> Client:
    """By address or scheduler file, with the TLS credentials of Dask's own configuration, if any."""
    address = _address_in(Path(scheduler)) if os.path.isabs(scheduler) else scheduler
    try:
        client = Client(address, set_as_default=False, timeout=_CONNECTING)
    except (OSError, TypeError, ValueError, RuntimeError) as error:
        tls = " and that Dask's configuration has its TLS credentials" if address.startswith("tls") else ""
        raise InputError(
            f"[run] scheduler: no Dask scheduler can be joined at {address}: {error}. Check that it runs{tls}"
        ) from None
    return stack.enter_context(closing_client(client))


def _address_in(file: Path) -> str:
    until = time.monotonic() + _CONNECTING
    while True:
        try:
            return str(json.loads(file.read_bytes())["address"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            unwritten = isinstance(error, FileNotFoundError) or (file.is_file() and not file.stat().st_size)
            if not unwritten or time.monotonic() > until:
                problem = error.strerror if isinstance(error, OSError) else "it names no address"
                raise InputError(
                    f"[run] scheduler = {str(file)!r}: {problem}. Give an address such as tcp://node:8786, "
                    "or the file that `dask scheduler --scheduler-file` writes"
                ) from None
        time.sleep(0.1)
