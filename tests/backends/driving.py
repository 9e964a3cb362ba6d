"""Real Dask clusters and MPI jobs for tests to open backends on."""

import json
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from functools import partial
from multiprocessing.connection import Client
from pathlib import Path

from hpcdfo.backends.base import BackendSettings
from tests.scenarios.project import BIN, Job, wait_for

MPICH = [BIN / "mpirun"], {}
_OPEN_MPIRUN = "/usr/bin/mpirun.openmpi --allow-run-as-root --oversubscribe"
OPEN_MPI = _OPEN_MPIRUN.split(), {"MPI4PY_MPIABI": "openmpi", "TEST_MPIRUN": _OPEN_MPIRUN}


def under(flavour, ranks, **environment):
    """Arguments for a project's `solve` or `start`."""
    return {"wrapper": [*flavour[0], "-n", ranks], "environment": flavour[1] | environment}


def replies(backend, count):
    found = []
    wait_for(lambda: found.extend(backend.collect(0.1)) or len(found) >= count, "the replies")
    assert len(found) == count
    return found


def evaluate(backend, x, task=0, worker=None):
    backend.submit(worker or backend.workers()[0], task, x)
    (reply,) = replies(backend, 1)
    assert reply.task == task
    return reply.outcome


def wait_for_workers(backend, count):
    wait_for(lambda: not backend.collect(0.05) and len(backend.workers()) == count, f"{count} workers")


class Remote:
    """The backend on rank 0 of an MPI job; rank_zero.py is the other end."""

    def __init__(self, line, job):
        self._line, self.job = line, job

    def open(self, blackbox, workers=None, notice=None):
        self._notice = notice or (lambda text: None)
        self._call("open", BackendSettings(workers=workers), blackbox)
        return self

    def __getattr__(self, name):
        return partial(self._call, name)

    def _call(self, *request):
        self._line.send(request)
        answer, notices = self._line.recv()
        for text in notices:
            self._notice(text)
        if isinstance(answer, Exception):
            raise answer
        return answer


@contextmanager
def mpi_job(folder, ranks, flavour=MPICH, environment=None, silence=60):
    launcher, settings = flavour
    with tempfile.TemporaryDirectory() as short:  # a socket's path has little room
        address = Path(short) / "line"
        words = [
            *launcher,
            "-n",
            ranks,
            sys.executable,
            Path(__file__).with_name("rank_zero.py"),
            address,
            silence,
        ]
        with Job(words, folder, settings | (environment or {})) as job:
            job.wait_for(address.with_suffix(".ready").exists)
            with Client(str(address)) as line:
                yield Remote(line, job)
            ended = job.wait()
            assert ended.status == 0, ended.stderr


class Scheduler:
    """A Dask cluster that somebody else started, by Dask's own commands."""

    _QUIET = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")

    def __init__(self, folder):
        self.file, self._folder, self._stack = folder / "scheduler.json", folder, ExitStack()

    def __enter__(self):
        self.job = self._start("scheduler", "--port", 0)
        self.job.wait_for(lambda: self.file.exists() and self.file.read_text().rstrip().endswith("}"))
        self.address = json.loads(self.file.read_text())["address"]
        return self

    def __exit__(self, *error):
        self._stack.close()

    def add_worker(self, threads=1, **environment):
        return self._start("worker", "--no-nanny", "--nthreads", threads, environment=environment)

    def _start(self, role, *options, environment=None):
        words = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--scheduler-file", self.file]
        environment = {"DASK_TEMPORARY_DIRECTORY": str(self._folder)} | (environment or {})
        return self._stack.enter_context(Job([*words, *self._QUIET, *options], self._folder, environment))
