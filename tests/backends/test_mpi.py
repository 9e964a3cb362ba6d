import os
import signal
import sys
from contextlib import closing

import psutil
import pytest

from tests.backends.driving import MPICH, OPEN_MPI, evaluate, mpi_job, replies, under, wait_for_workers
from tests.blackbox.moods import Mood
from tests.blackbox.moody import Moody
from tests.blackbox.parallel import ParallelProject
from tests.scenarios.project import BIN, Job, Project, wait_for

flavours = pytest.mark.parametrize(
    "flavour",
    [pytest.param(MPICH, id="mpich"), pytest.param(OPEN_MPI, id="openmpi", marks=pytest.mark.system)],
)


def rank_of(pid):
    """The worker that evaluates in this process, whose parent is its guardian."""
    return psutil.Process(pid).parent().parent()


@flavours
def test_a_real_mpi_program_is_the_simulator_with_its_own_threads_and_gpu(tmp_path, flavour):
    project = ParallelProject(tmp_path, [*flavour[0], "-n", "{ranks}"], 3, ranks=2, cores=6, gpus=1)
    project.solve(**under(flavour, 3, CUDA_VISIBLE_DEVICES="5,7"))
    ranks = [rank for layout in project.layouts(ranks=2) for rank in layout["ranks"]]
    assert {(rank["OMP_NUM_THREADS"], rank["CUDA_VISIBLE_DEVICES"]) for rank in ranks} == {
        ("3", "5"),
        ("3", "7"),
    }
    assert (tmp_path / "run.kept/best/hpcdfo-stdout.txt").exists()


@pytest.mark.system
def test_open_mpis_binding_to_one_core_does_not_confine_a_wider_evaluation(tmp_path):
    project = Project(tmp_path, body="return len(os.sched_getaffinity(0))", solver={"budget": 1})
    project.configure(blackbox={"cores": 2})
    bound = [*OPEN_MPI[0], "--bind-to", "hwthread:overload-allowed"], OPEN_MPI[1]
    assert project.solve(**under(bound, 2)).json["f"] == len(os.sched_getaffinity(0))


def test_one_rank_still_works(tmp_path):
    ended = Project(tmp_path).solve("--backend", "mpi", ranks=1)
    assert ended.json["evaluations"] == 60 and "one evaluation runs at a time" in ended.stderr


ON_ONE_RANK = """
import psutil
rank = psutil.Process().parent().parent().environ()
if rank.get("PMI_RANK", rank.get("OMPI_COMM_WORLD_RANK")) == "2":
    import missing_on_this_node
def simulate(x): return 0
"""


@flavours
def test_bad_input_is_one_message_and_every_rank_exits(tmp_path, flavour):
    project = Project(tmp_path)
    (tmp_path / "model.py").write_text(ON_ONE_RANK)
    stderr = project.solve(status=2, **under(flavour, 3)).stderr
    assert stderr.count("cannot be loaded: ModuleNotFoundError") == 1 and ":2," in stderr
    assert project.solve("--backend", "dask", status=2, **under(flavour, 2)).stderr.count("leave idle") == 1
    project.configure(solver={"bugdet": 3})
    assert project.solve(status=2, **under(flavour, 3)).stderr.count("bugdet") == 1
    assert not list(tmp_path.glob("run.h5*"))


@pytest.mark.parametrize(
    ("launcher", "environment"),
    [
        # Without the way to their launcher, MPICH's ranks are separate runs, as under a foreign one.
        pytest.param([*MPICH[0], "-n", 3, "env", "-u", "PMI_FD", "-u", "PMI_PORT"], {}, id="cut off"),
        pytest.param([*MPICH[0], "-n", 3], OPEN_MPI[1], id="mpich's mpirun", marks=pytest.mark.system),
        pytest.param([*OPEN_MPI[0], "-n", 3], {}, id="open mpi's mpirun", marks=pytest.mark.system),
    ],
)
def test_a_launcher_of_another_mpi_is_explained_before_anything_is_written(tmp_path, launcher, environment):
    project = Project(tmp_path)
    stderr = project.solve(status=2, wrapper=launcher, environment=environment).stderr
    assert stderr.count("the launcher does not match the MPI library") == 1
    assert not project.calls() and not list(tmp_path.glob("run.h5*"))


@flavours
def test_a_killed_rank_leaves_no_process_of_its_evaluation(tmp_path, flavour):
    moody = Moody(tmp_path)
    x = moody.point(Mood.HANGS)
    project = Project(tmp_path, blackbox={"python": "moods.py:simulate"}, variables=[{"start": x.tolist()}])
    with project.start(**under(flavour, 2)) as job:
        moody.wait_until_running(x)
        rank_of(moody.pids(x)[0]).kill()
        assert job.wait().status not in (0, 1, 2, 75), "a job script could not tell that a rank died"
    assert not moody.survivors(x)


def test_a_silent_ranks_point_is_given_back_and_the_rank_may_return(tmp_path):
    moody, notices = Moody(tmp_path), []
    with (
        mpi_job(tmp_path, 3, silence=3) as remote,
        closing(remote.open(moody.blackbox("command"), notice=notices.append)) as backend,
    ):
        (frozen, patient), points = backend.workers(), [moody.point(Mood.WAITS) for _ in range(2)]
        backend.submit(patient, 0, points[0])
        backend.submit(frozen, 1, points[1])
        moody.wait_until_running(points[1])
        rank = rank_of(moody.pids(points[1])[0])
        rank.suspend()
        (reply,) = replies(backend, 1)
        assert (reply.task, reply.outcome, backend.workers()) == (1, None, (patient,))
        rank.resume()
        wait_for_workers(backend, 2)
        assert evaluate(backend, moody.point(), 2, frozen).status == 0
        moody.release(points[0])
        assert replies(backend, 1)[0].outcome.status == 0
    assert ["silent" in notices[0], "is back" in notices[1]] == [True, True]


@pytest.mark.system
def test_a_run_finishes_and_exits_although_a_rank_stays_frozen(tmp_path):
    project = Project(tmp_path, body=Project.HELD)
    with project.start(ranks=3) as job:
        held = job.wait_for(lambda: list(tmp_path.glob("held-*")))
        os.kill(rank_of(int(held[0].name.removeprefix("held-"))).pid, signal.SIGSTOP)
        project.release()
        ended = job.wait()
    assert (ended.status, ended.json["evaluations"], ended.json["failed"]) == (0, 60, 0), ended.stderr


SCRIPT = """
import sys
from mpi4py import MPI
import hpcdfo

rank = MPI.COMM_WORLD.rank
together = hpcdfo.minimize(lambda x: (x[0] - 1) ** 2, [3.0], method="mads", budget=20)
alone = hpcdfo.minimize(lambda x: x[0] ** 2, [3.0], method="mads", budget=10 + rank, backend="serial")
results = MPI.COMM_WORLD.gather((together.nfev, alone.nfev))
rank or print(results, flush=True)
hpcdfo.minimize(abs, [3.0], method="mad")
"""


def test_every_rank_of_a_script_gets_the_result_and_one_prints_an_error(tmp_path):
    with Job([BIN / "mpirun", "-n", 2, sys.executable, "-c", SCRIPT], tmp_path) as job:
        ended = job.wait()
    assert (ended.status, ended.stdout) == (1, "[(20, 10), (20, 11)]\n"), ended.stderr
    assert ended.stderr.count("Did you mean 'mads'") == 1


def test_no_rank_exits_while_the_launchers_sigterm_could_still_kill_another(tmp_path):
    script = """
import atexit, pathlib, signal, time
from hpcdfo.backends.launch import lead, world

rank, done = world().rank, pathlib.Path("done")
atexit.register(lambda: rank and print(done.exists(), signal.getsignal(signal.SIGTERM).name))
lead(lambda: None)
rank or (time.sleep(0.5), done.touch())
"""
    with Job([BIN / "mpirun", "-n", 2, sys.executable, "-c", script], tmp_path) as job:
        assert job.wait().stdout == "True SIG_IGN\n"


def test_a_worker_rank_imports_no_solver_and_no_heavy_library(tmp_path):
    project = Project(tmp_path, body=Project.HELD)
    with project.start(ranks=2) as job:
        held = wait_for(lambda: list(tmp_path.glob("held-*")))
        libraries = " ".join(m.path for m in rank_of(int(held[0].name.removeprefix("held-"))).memory_maps())
        project.release()
        assert job.wait().status == 0
    assert "numpy" in libraries
    assert not [name for name in ("/scipy/", "h5py", "pydantic", "matplotlib") if name in libraries]
