import time

import numpy as np
import pytest

from hpcdfo.cache import load, summarize
from tests.scenarios.project import Project, on


def recorded(project):
    return {tuple(x) for x in load(project.cache).x.tolist()} if project.cache.exists() else set()


@pytest.mark.parametrize(
    ("backend", "kills"),
    [
        ("serial", 1),
        ("mpi", 2),
        pytest.param("dask", 3, marks=pytest.mark.system),
        pytest.param("mpi", 10, marks=pytest.mark.system),
    ],
)
def test_after_kills_at_random_moments_only_work_in_flight_was_done_again(tmp_path, backend, kills):
    budget, workers, rng = 50 * kills + 30, 1 if backend == "serial" else 3, np.random.default_rng(kills)
    project = Project(tmp_path, size=10, body="time.sleep(0.02)", solver={"budget": budget})
    safe, calls = set(), 0
    for kill in range(kills):
        with project.start(**on(backend, workers)) as job:
            if kill % 4 == 3:  # while it starts up
                job.wait_for(project.cache.with_name("run.h5.lease").exists)
                time.sleep(rng.uniform(0, 0.8))
            else:
                wanted = calls + rng.integers(5, 30)
                job.wait_for(lambda wanted=wanted: len(project.calls()) >= wanted)
                time.sleep(rng.uniform(0, 0.02))
        assert not safe & set(project.calls()[calls:])
        assert safe <= (safe := recorded(project))
        assert len(set(project.calls()) - safe) <= workers
        calls = len(project.calls())
    ended = project.solve(**on(backend, workers)).json
    assert (ended["evaluations"], ended["failed"], ended["stop"]) == (budget, 0, "budget")
    assert not safe & set(project.calls()[calls:])
    assert sorted(project.points()) == sorted(set(project.calls()))
    assert len(project.calls()) <= budget + kills * workers
    assert not list(tmp_path.glob("run.h5.journal-?")) + list(tmp_path.glob("run.h5.lease"))


def test_a_live_run_can_be_read_but_not_joined(tmp_path):
    body = (
        f"if len((HOME / 'calls.log').read_text().splitlines()) == 40:\n    {Project.HELD}\ntime.sleep(0.01)"
    )
    project = Project(tmp_path, body=body)
    with project.start(**on("serial")) as job:
        job.wait_for(project.calls)
        job.wait_for(lambda: summarize(project.cache).evaluations == 39)
        status = project.command("status", "run.h5", "--json").json
        assert (status["evaluations"], status["stop"], status["running"]) == (39, None, True)
        assert "in use by another run" in project.solve(status=2).stderr
        project.release()
        job.wait_for(lambda: summarize(project.cache).stop)
        assert job.wait().json["evaluations"] == len(project.calls()) == 60


@pytest.mark.system
def test_status_report_and_export_in_a_loop_during_a_run(tmp_path):
    body = "time.sleep(0 if (HOME / 'go').exists() else 0.1)"
    project = Project(tmp_path, size=30, body=body, solver={"budget": 3000})
    with project.start(**on("mpi")) as job:
        job.wait_for(lambda: len(project.calls()) > 3)
        for words in [["status"], ["report", "-o", "run.html"], ["export", "-o", "run.csv"]] * 2:
            ended = project.command(*words, "run.h5")
            assert ended.status == 0, ended.stderr
        project.release()
        assert job.wait().json["evaluations"] == 3000
