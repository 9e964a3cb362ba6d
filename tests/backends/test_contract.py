"""What every backend must do, each on its real processes."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np
import pytest

from hpcdfo.backends.base import BackendSettings
from hpcdfo.backends.opening import open_backend
from hpcdfo.blackbox.calling import packed
from hpcdfo.errors import InputError
from hpcdfo.problem.evaluation import Status
from tests.backends.driving import MPICH, OPEN_MPI, Scheduler, evaluate, mpi_job, replies, wait_for_workers
from tests.blackbox.moods import Mood
from tests.blackbox.moody import Moody, blackbox_of
from tests.scenarios.project import BIN, wait_for

KINDS = ["serial", "dask", "scheduler", "mpi", "threads", "processes"]


@pytest.fixture(scope="module", params=[*KINDS, pytest.param("openmpi", marks=pytest.mark.system)])
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def opener(kind, tmp_path_factory):
    """Opens a backend of two workers, or for the serial one, of one."""
    folder = tmp_path_factory.mktemp(kind)
    with ExitStack() as stack:
        stack.enter_context(pytest.MonkeyPatch.context()).setenv("PATH", f"{BIN}:{os.environ['PATH']}")
        settings = BackendSettings(workers=1 if kind == "serial" else 2)
        if kind.endswith("mpi"):
            remote = stack.enter_context(mpi_job(folder, 3, MPICH if kind == "mpi" else OPEN_MPI))
        elif kind == "scheduler":
            scheduler = stack.enter_context(Scheduler(folder))
            scheduler.add_worker(threads=2)
            settings = BackendSettings(scheduler=str(scheduler.file))
        elif kind in ("threads", "processes"):
            spawn = multiprocessing.get_context("spawn")
            pool = ThreadPoolExecutor(2) if kind == "threads" else ProcessPoolExecutor(2, spawn)
            settings = BackendSettings(executor=stack.enter_context(pool))

        def opened(blackbox):
            backend = (
                remote.open(packed(blackbox)) if kind.endswith("mpi") else open_backend(settings, blackbox)
            )
            try:
                wait_for_workers(backend, settings.workers or 2)
            except BaseException:
                backend.close()
                raise
            return closing(backend)

        yield opened


@pytest.fixture
def moody(tmp_path):
    return Moody(tmp_path)


def test_every_task_is_answered_once_with_its_own_value_and_a_quick_one_overtakes(opener, moody):
    with opener(moody.blackbox()) as backend:
        names = backend.workers()
        assert backend.collect(0.01) == []
        slow = moody.point(Mood.WAITS)
        backend.submit(names[0], 1000, slow)
        moody.wait_until_running(slow)
        for task in range(10 * (len(names) - 1)):
            x = moody.point(Mood.OVERWRITES)
            sent = x.copy()
            outcome = evaluate(backend, x, task, names[1])
            assert (outcome.status, outcome.outputs.tolist()) == (Status.SUCCESS, [sent[1]])
            assert np.array_equal(x, sent)
            assert len(moody.pids(x)) == 1
        moody.release(slow)
        (reply,) = replies(backend, 1)
        assert (reply.task, reply.worker, reply.outcome.outputs[0]) == (1000, names[0], slow[1])
        assert reply.outcome.started < reply.outcome.finished
        assert backend.collect(0.05) == []
        assert tuple(backend.workers()) == tuple(names)


MISHAPS = {
    Mood.RAISES: (Status.ERROR, "ValueError: the mesh is inverted"),
    Mood.SEGFAULTS: (Status.CRASH, "segmentation fault"),
    Mood.EXITS: (Status.ERROR, "3"),
    Mood.VANISHES: (Status.ERROR, "no licence"),
    Mood.NAN: (Status.UNCOMPUTED, "nan"),
    Mood.TWO_NUMBERS: (Status.UNREADABLE, "expected 1 number"),
    Mood.NOTHING: (Status.UNREADABLE, "expected 1 number"),
}


@pytest.mark.parametrize("program", ["function", "command"])
def test_each_mishap_is_its_own_points_and_spares_the_neighbour(opener, moody, program):
    with opener(moody.blackbox(program)) as backend:
        first, *others = backend.workers()
        neighbour = moody.point(Mood.WAITS)
        for name in others:
            backend.submit(name, 1000, neighbour)
        for task, (mood, (status, reason)) in enumerate(MISHAPS.items()):
            x = moody.point(mood)
            outcome = evaluate(backend, x, task, first)
            assert outcome.status == status and reason in outcome.reason, (mood, outcome.reason)
            assert np.isnan(outcome.outputs).all()
            assert len(moody.pids(x)) == 1, "it ran more than once"
        x = moody.point(Mood.READS_INPUT)
        assert evaluate(backend, x, 100, first).outputs[0] == x[1]
        moody.release(neighbour)
        assert all(reply.outcome.outputs[0] == neighbour[1] for reply in replies(backend, len(others)))


def test_a_timeout_ends_the_whole_tree_and_frees_the_worker(opener, moody):
    with opener(moody.blackbox(timeout=1.0)) as backend:
        x = moody.point(Mood.HANGS)
        outcome = evaluate(backend, x)
        assert outcome.status == Status.TIMEOUT
        assert len(moody.pids(x)) == 3 and not moody.survivors(x)
        assert evaluate(backend, moody.point(), 1).status == Status.SUCCESS


def test_cancel_and_close_end_evaluations_and_blame_no_point(opener, moody):
    with opener(moody.blackbox("command")) as backend:
        name = backend.workers()[0]
        cancelled, closed = moody.point(Mood.WAITS), moody.point(Mood.WAITS)
        backend.submit(name, 1, cancelled)
        moody.wait_until_running(cancelled)
        backend.cancel(1)
        (reply,) = replies(backend, 1)
        assert (reply.task, reply.outcome) == (1, None)
        assert not moody.survivors(cancelled)

        backend.submit(name, 2, moody.point(Mood.WAITS))
        backend.cancel(2)  # before it can have begun
        assert replies(backend, 1)[0].outcome is None
        assert evaluate(backend, moody.point(), 3).status == Status.SUCCESS
        backend.cancel(3)  # too late: this must not hit the next

        backend.submit(name, 4, closed)
        moody.wait_until_running(closed)
        assert backend.collect(0.2) == []
    assert not moody.survivors(closed)


def test_a_function_may_start_a_pool_or_mpi_and_has_its_own_folder(opener, moody, kind):
    with_mpi = [Mood.INITS_MPI, Mood.CALLS_MPIRUN] if kind.endswith("mpi") else []
    with opener(moody.blackbox(folder="own", scratch="scratch", timeout=100.0)) as backend:
        for task, mood in enumerate([Mood.POOLS, Mood.WRITES, Mood.WRITES, *with_mpi]):
            x = moody.point(mood)
            outcome = evaluate(backend, x, task)
            assert outcome.outputs[0] == x[1], (mood, outcome.reason)
    assert not (moody.home / "result.dat").exists()
    wait_for(lambda: not any((moody.home / "scratch").iterdir()) and not moody.survivors(x))


def test_a_lambda_travels_with_what_it_refers_to_and_a_long_point_arrives_exactly(opener, tmp_path):
    x = np.random.default_rng(0).normal(size=50_000)
    same = x.copy()
    with opener(blackbox_of(tmp_path, len(x), function=lambda y: float((y == same).sum()))) as backend:
        assert evaluate(backend, x).outputs[0] == len(x)


def test_a_function_that_does_not_load_is_told_of_with_its_error(opener, moody, kind):
    (moody.home / "broken.py").write_text("import no_such_solver\n")
    blackbox = replace(moody.blackbox(), function=f"{moody.home}/broken.py:simulate")
    if kind in ("threads", "processes"):  # an executor cannot be asked ahead
        with opener(blackbox) as backend:
            assert "No module named 'no_such_solver'" in evaluate(backend, moody.point()).reason
    else:
        with pytest.raises(InputError, match="No module named 'no_such_solver'"):
            opener(blackbox)
