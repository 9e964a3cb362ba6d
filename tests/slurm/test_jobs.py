"""The job scripts and dask-jobqueue, on a real Slurm of two nodes with eight CPUs each."""

import json
import os
import shutil
import signal
from collections import Counter
from pathlib import Path

import h5py
import pytest

from tests.blackbox.parallel import ParallelProject
from tests.scenarios.project import BIN, Project, wait_for

pytestmark = [pytest.mark.system, pytest.mark.timeout(600)]
REPOSITORY = Path(__file__).parents[2]
# For a simulator on the mpich wheel under srun; hpcdfo.backends.messages says why.
OFI = {"MPIR_CVAR_CH4_NETMOD": "ofi"}
NOTES_RANK = """
import psutil
(HOME / f"rank-{psutil.Process().parent().ppid()}").touch()
time.sleep(0.2)
"""
NOTES_JOB = """
(HOME / f"job-{os.environ['SLURM_JOB_ID']}").touch()
time.sleep(0.01 if (HOME / "hurry").exists() else 1)
"""


def solver(budget):
    return {"method": "mads", "budget": budget}


def nodes(cache):
    with h5py.File(cache) as file:
        return {name.partition(":")[0] for name in file["evaluations/worker"].asstr()[:]}


def check_complete(project, budget, repeats=0):
    calls = project.calls()
    assert len(set(calls)) == budget <= len(calls) <= budget + repeats
    assert sorted(project.points()) == sorted(set(calls))
    assert not project.column("status").any()
    assert not list(project.folder.glob(".hpcdfo-*"))


@pytest.fixture(scope="module", autouse=True)
def marathon(slurm, tmp_path_factory, request):
    """It mostly sleeps, so it runs beside the other tests and is looked at last."""
    if not any("marathon" in item.name for item in request.session.items):
        return None
    project = Project(tmp_path_factory.mktemp("marathon"), size=30, body="time.sleep(3)", solver=solver(180))
    return project, slurm.submit(project.folder, "-N 2 -n 4 --mincpus 2 -t 1")


def test_the_wind_farm_runs_on_two_nodes_from_an_unedited_clone(slurm, tmp_path):
    clone = tmp_path / "my clone"
    for name in ("jobscripts", "configs"):
        shutil.copytree(REPOSITORY / name, clone / name, ignore=shutil.ignore_patterns("*.h5*"))
    (clone / ".venv").symlink_to(BIN.parent)
    path = slurm.environment["PATH"].replace(f"{BIN}:", "")
    job = slurm.submit(
        tmp_path,
        "-N 2 -o result -e slurm-0.out",
        clone / "jobscripts/run.slurm",
        ["--budget", 400, "--json"],
        {"PATH": path},
    )
    assert job.wait() == 0, job.log
    result = json.loads((tmp_path / "result").read_text())
    assert (result["evaluations"], result["failed"], result["feasible"]) == (400, 0, True)
    assert result["f"] > 737_884
    assert nodes(clone / "configs/wind36.h5") == {"n1", "n2"}


def test_the_script_that_init_writes_runs_as_it_is(slurm, tmp_path):
    slurm.call("hpcdfo", "init", tmp_path)
    job = slurm.submit(tmp_path, "", tmp_path / "run.slurm", ["--budget", 20])
    assert job.wait() == 0, job.log
    assert "3 workers (mpi)" in job.log and (tmp_path / "config.h5").exists()


def test_a_job_does_not_continue_after_an_error_or_without_progress(slurm, tmp_path):
    wrong = Project(tmp_path / "wrong", solver={"bugdet": 5})
    failing = Project(tmp_path / "failing", body="1 / 0")
    slow = Project(tmp_path / "slow", body="time.sleep(600)", run={"walltime": 4})
    jobs = [slurm.submit(project.folder, "-n 3") for project in (wrong, failing, slow)]
    assert [(job.wait(), job.fact("Restarts")) for job in jobs] == [(2, "0"), (1, "0"), (75, "0")]
    assert jobs[0].log.count("Did you mean 'budget'") == 1
    assert "ZeroDivisionError" in jobs[1].log
    assert "no evaluation finished in this allocation" in jobs[2].log


def test_scancel_ends_the_job_for_good_and_blames_no_point(slurm, tmp_path):
    project = Project(tmp_path, body="time.sleep(0.2)", solver=solver(150), size=30)
    job = slurm.submit(tmp_path, "-N 2 -n 4")
    wait_for(lambda: len(project.calls()) > 10)
    slurm.call("scancel", job.number)
    job.wait()
    assert (job.fact("JobState"), job.fact("Restarts")) == ("CANCELLED", "0")
    assert len(project.calls()) < 150
    assert slurm.submit(tmp_path, "-n 8").wait() == 0, job.log
    check_complete(project, 150, repeats=3)


def test_a_dead_rank_is_followed_by_a_new_launch_in_the_same_allocation(slurm, tmp_path):
    project = Project(tmp_path, body=NOTES_RANK, solver=solver(90), size=30)
    job = slurm.submit(tmp_path, "-N 2 -n 4")
    wait_for(lambda: len(project.calls()) > 10)
    os.kill(int(next(tmp_path.glob("rank-*")).name.removeprefix("rank-")), signal.SIGKILL)
    assert job.wait() == 0, job.log
    assert job.fact("Restarts") == "0" and "resuming" in job.log, job.log
    check_complete(project, 90, repeats=3)


@pytest.mark.parametrize("whom", ["--batch", "--no-requeue"])
def test_an_early_warning_drains_and_the_run_goes_on_in_the_next_allocation(slurm, tmp_path, whom):
    project = Project(tmp_path, body="time.sleep(0.2)", solver=solver(90), size=30)
    job = slurm.submit(tmp_path, "-n 4 --no-requeue" if whom == "--no-requeue" else "-n 4")
    wait_for(lambda: len(project.calls()) > 10)
    slurm.call("scancel", "--signal=USR1", *[whom] * (whom == "--batch"), job.number)
    assert job.wait() == 0, job.log
    assert "continuing in a new allocation" in job.log
    assert ("a new job follows" in job.log) == (whom == "--no-requeue")
    check_complete(project, 90)


def test_srun_without_the_right_pmi_is_explained_once(slurm, tmp_path):
    project = Project(tmp_path)
    job = slurm.submit(tmp_path, "-n 3", environment={"HPCDFO_LAUNCHER": "srun --mpi=none"})
    assert job.wait() == 2
    assert job.log.count("--mpi=pmi2") == 1
    assert not project.calls() and not list(tmp_path.glob("run.h5*"))


def test_open_mpi_on_two_nodes(slurm, tmp_path):
    project = Project(tmp_path, body="time.sleep(0.05)")
    environment = {
        "HPCDFO_LAUNCHER": "srun --kill-on-bad-exit --mpi=pmix",
        "MPI4PY_MPIABI": "openmpi",
        # The two nodes are one machine, which would confuse Open MPI's shared memory.
        "OMPI_MCA_btl": "self,tcp",
        "OMPI_MCA_btl_tcp_if_include": "lo",
        "OMPI_MCA_pml": "ob1",
    }
    job = slurm.submit(tmp_path, "-N 2 --ntasks-per-node 2", environment=environment)
    assert job.wait() == 0, job.log
    check_complete(project, 60)
    assert nodes(project.cache) == {"n1", "n2"}


def test_an_array_gives_each_seed_its_own_cache(slurm, tmp_path):
    project = Project(tmp_path, solver=solver(20))
    job = slurm.submit(tmp_path, "--array 1-2 -n 2", "seeds.slurm")
    assert job.wait() == 0, job.log
    histories = []
    for seed in (1, 2):
        project.cache = tmp_path / f"run-{seed}.h5"
        histories.append(project.points())
    assert Counter(histories[0] + histories[1]) == Counter(project.calls())
    assert len(histories[0]) == len(histories[1]) == 20 and histories[0] != histories[1]


def test_a_parallel_simulator_gets_job_steps_on_every_node(slurm, tmp_path):
    project = ParallelProject(tmp_path, ["srun", "--mpi=pmi2"], 8, ranks=2)
    job = slurm.submit(
        tmp_path, "-N 2 --ntasks-per-node 4", "parallel.slurm", environment=OFI | {"TEST_SECONDS": "4"}
    )
    assert job.wait() == 0, job.log
    layouts = project.layouts(ranks=2)
    assert {rank["SLURMD_NODENAME"] for layout in layouts for rank in layout["ranks"]} == {"n1", "n2"}
    assert max(sum(a["began"] <= b["began"] < a["ended"] for a in layouts) for b in layouts) == 4
    assert all(len({rank["SLURMD_NODENAME"] for rank in layout["ranks"]}) == 1 for layout in layouts)
    check_complete(project, 8)


@pytest.mark.parametrize(
    "launcher", [["srun", "--mpi=pmi2"], ["mpirun", "-n", "{ranks}"]], ids=lambda w: w[0]
)
def test_a_worker_rank_may_call_a_launcher_itself(slurm, tmp_path, launcher):
    project = ParallelProject(tmp_path, launcher, 6, ranks=2)
    job = slurm.submit(tmp_path, "-N 2 --ntasks-per-node 2 -c 2", environment=OFI)
    assert job.wait() == 0, job.log
    layouts = project.layouts(ranks=2)
    assert {rank["SLURMD_NODENAME"] for layout in layouts for rank in layout["ranks"]} == {"n1", "n2"}


def test_dask_inside_an_allocation(slurm, tmp_path):
    project = Project(tmp_path, body="time.sleep(0.3)", solver=solver(100), size=30)
    job = slurm.submit(
        tmp_path, "-N 2 --ntasks-per-node 2 --mincpus 2", "dask.slurm", environment={"HPCDFO_INTERFACE": "lo"}
    )
    assert job.wait() == 0, job.log
    check_complete(project, 100)
    assert nodes(project.cache) == {"n1", "n2"}
    assert "Traceback" not in job.log


def jobqueue(**options):
    return {
        "jobqueue": {"cores": 2, "memory": "1GB", "job_directives_skip": ["--mem"], "interface": "lo"}
        | options
    }


def test_workers_as_batch_jobs_are_replaced_and_their_points_not_blamed(slurm, tmp_path):
    project = Project(tmp_path, body=NOTES_JOB, size=30, solver=solver(300), run=jobqueue(jobs=2))
    with project.start(wrapper=slurm.enter, environment=slurm.environment) as run:
        run.wait_for(lambda: len(list(tmp_path.glob("job-*"))) == 2)
        for count in (3, 4):  # the second time it is surely the job that was made last
            slurm.call("scancel", str(max(int(file.name[4:]) for file in tmp_path.glob("job-*"))))
            run.wait_for(lambda count=count: len(list(tmp_path.glob("job-*"))) == count)
        (tmp_path / "hurry").touch()
        ended = run.wait()
    assert ended.status == 0, ended.stderr
    check_complete(project, 300, repeats=2 * 4)
    wait_for(lambda: not slurm.queue("--name=hpcdfo-worker"))
    assert not list(tmp_path.glob(".dask-*")), "the keys are left behind"


def test_batch_jobs_that_are_refused_or_never_bring_a_worker_end_the_run(slurm, tmp_path):
    how = {"wrapper": slurm.enter, "environment": slurm.environment}
    refused = Project(tmp_path / "refused", run=jobqueue(queue="nowhere")).solve(status=2, **how)
    assert "invalid partition" in refused.stderr.lower() and "Traceback" not in refused.stderr
    stillborn = Project(tmp_path / "stillborn", run=jobqueue(jobs=3, job_script_prologue=["exit 1"]))
    assert "ended before their worker reached us" in stillborn.solve(status=1, **how).stderr


def test_marathon_of_three_minutes_in_allocations_of_one(marathon):
    project, job = marathon
    assert job.wait(500) == 0, job.log
    assert int(job.fact("Restarts")) >= 3
    check_complete(project, 180)
    assert nodes(project.cache) == {"n1", "n2"}
