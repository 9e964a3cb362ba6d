import signal
import time

import pytest

from hpcdfo.cache import load
from tests.scenarios.project import Project, on

# The first 12 calls return at once, and later ones when the test lets them.
BODY = f"if len((HOME / 'calls.log').read_text().splitlines()) > 12:\n    {Project.HELD}"
system = pytest.mark.system


def held(project, job, workers):
    """Wait until every worker is in an evaluation that waits."""
    job.wait_for(lambda: len(list(project.folder.glob("held-*"))) == workers)
    return len(project.calls())


def finish(project):
    project.release()
    ended = project.solve(**on("serial")).json
    assert (ended["evaluations"], ended["failed"]) == (60, 0)


@pytest.mark.parametrize(
    ("backend", "number", "everyone"),
    [
        ("serial", signal.SIGINT, False),
        ("mpi", signal.SIGUSR1, False),
        pytest.param("mpi", signal.SIGINT, False, marks=system),
        pytest.param("serial", signal.SIGUSR1, False, marks=system),
        pytest.param("dask", signal.SIGUSR1, True, marks=system),
        pytest.param("dask", signal.SIGINT, True, marks=system),
    ],
)
def test_usr1_and_the_first_ctrl_c_let_running_evaluations_finish(tmp_path, backend, number, everyone):
    project = Project(tmp_path, body=BODY)
    with project.start(**on(backend)) as job:
        calls = held(project, job, 1 if backend == "serial" else 2)
        job.signal_group(number) if everyone else job.signal(number)
        job.wait_for(lambda: "starting no more" in job.stderr)
        project.release()
        ended = job.wait()
    assert (ended.status, ended.json["stop"], ended.json["failed"]) == (75, "signal", 0)
    assert len(project.points()) == len(project.calls()) == calls


@pytest.mark.parametrize(
    ("backend", "how"),
    [
        ("mpi", "term to all"),
        ("dask", "ctrl-c twice"),
        pytest.param("mpi", "term", marks=system),
        pytest.param("mpi", "ctrl-c twice", marks=system),
        pytest.param("dask", "term to all", marks=system),
        pytest.param("serial", "term to all", marks=system),
    ],
)
def test_work_that_is_cut_off_runs_again_and_is_no_failure(tmp_path, backend, how):
    project, workers = Project(tmp_path, body=BODY), 1 if backend == "serial" else 2
    with project.start(**on(backend)) as job:
        calls = held(project, job, workers)
        if how == "ctrl-c twice":
            job.signal_group(signal.SIGINT)
            job.wait_for(lambda: "Ctrl-C again" in job.stderr)
            time.sleep(0.1)
            job.signal_group(signal.SIGINT)
        for _ in range(3 * how.startswith("term")):
            (job.signal if how == "term" else job.signal_all)(signal.SIGTERM)
        ended = job.wait()
    if (backend, how) != ("mpi", "ctrl-c twice"):  # where mpirun itself kills the job
        assert (ended.status, ended.json["stop"], ended.json["failed"]) == (75, "signal", 0), ended.stderr
    cut_off = set(project.calls()) - {tuple(x) for x in load(project.cache).x.tolist()}
    assert len(cut_off) == workers
    finish(project)
    assert set(project.calls()[calls : calls + workers]) == cut_off
    assert len(project.calls()) == 60 + workers


def test_a_signal_while_the_blackbox_is_still_loading_ends_the_run_with_nothing_made(tmp_path):
    project = Project(tmp_path)
    (tmp_path / "model.py").write_text("import time\nopen('loading', 'w')\ntime.sleep(600)\nsimulate = sum")
    with project.start(**on("serial")) as job:
        job.wait_for((tmp_path / "loading").exists)
        job.signal(signal.SIGTERM)
        ended = job.wait()
    assert (ended.status, "Traceback" in ended.stderr) == (75, False)
    assert not list(tmp_path.glob("run.h5*"))


@system
@pytest.mark.parametrize("backend", ["serial", "mpi"])
def test_the_time_limit_cuts_off_what_overruns_and_folds_the_cache(tmp_path, backend):
    project = Project(tmp_path, body=BODY, run={"walltime": "12s"})
    ended = project.solve(status=75, **on(backend)).json
    assert (ended["stop"], ended["failed"]) == ("walltime", 0)
    assert ended["elapsed"] < 12
    assert 11 <= len(project.points()) <= 12
    project.configure(run={"walltime": "1h"})
    finish(project)


@system
def test_short_allocations_finish_a_run_with_nothing_evaluated_twice(tmp_path):
    project = Project(tmp_path, body="time.sleep(0.5)", run={"walltime": "10s"})
    stops = []
    while "budget" not in stops and len(stops) < 20:
        with project.start(**on("mpi")) as job:
            stops.append(job.wait().json["stop"])
    assert stops[0] == "walltime"
    assert len(project.calls()) == len(project.points()) == 60
