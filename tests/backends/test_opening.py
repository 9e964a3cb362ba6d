import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing
from multiprocessing import get_context

import numpy as np
import pytest

from hpcdfo.backends.base import BackendSettings, Jobqueue
from hpcdfo.backends.opening import open_backend
from hpcdfo.errors import InputError, RunError
from tests.backends.driving import evaluate
from tests.blackbox.moody import blackbox_of

X = np.zeros(2)


@pytest.mark.parametrize(("timeout", "here"), [(None, True), (100.0, False)])
def test_one_worker_calls_a_plain_function_in_this_process(tmp_path, timeout, here):
    blackbox = blackbox_of(tmp_path, function=lambda x: os.getpid(), timeout=timeout)
    with closing(open_backend(BackendSettings(workers=1), blackbox)) as backend:
        assert (evaluate(backend, X).outputs[0] == os.getpid()) == here
        backend.submit(backend.workers()[0], 1, X)
        backend.cancel(1)
        assert not here or backend.collect(0)[0].outcome is None


def test_an_executors_threads_share_the_callers_objects_and_it_stays_open(tmp_path):
    seen = []
    with ThreadPoolExecutor(3) as pool:
        blackbox = blackbox_of(tmp_path, function=lambda x: seen.append(x) or 1)
        with closing(open_backend(BackendSettings(executor=pool), blackbox)) as backend:
            assert len(backend.workers()) == 3
            evaluate(backend, X)
        assert pool.submit(len, seen).result() == 1


def test_a_broken_executor_ends_the_run_with_a_remedy(tmp_path):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        blackbox = blackbox_of(tmp_path, function=lambda x: os._exit(1))
        backend = open_backend(BackendSettings(executor=pool), blackbox)
        with closing(backend), pytest.raises(RunError, match="A `timeout` gives each evaluation a process"):
            evaluate(backend, X)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (BackendSettings("mpi", 4), "mpirun -n 5"),
        (BackendSettings(executor=ThreadPoolExecutor), "neither a concurrent.futures executor"),
        (BackendSettings(scheduler=__file__), "names no address"),
        (BackendSettings(scheduler="carrier-pigeon://127.0.0.1:1"), "no Dask scheduler can be joined"),
        (BackendSettings(jobqueue=Jobqueue(options={"interface": "lo"})), "size of one job"),
        (
            BackendSettings(
                jobqueue=Jobqueue(options={"cores": 1, "memory": "1GB", "interface": "lo", "qeue": "a"})
            ),
            "unknown key 'qeue'",
        ),
    ],
)
def test_settings_that_cannot_work_are_refused_and_leave_no_file(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        open_backend(settings, blackbox_of(tmp_path, function=sum))
    assert not os.listdir(tmp_path)
