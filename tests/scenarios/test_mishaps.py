import errno
import os
import subprocess
import sys

import pytest

from hpcdfo.cache import load
from tests.scenarios.project import Project, on


def test_a_typo_stops_the_run_early_and_the_mended_command_evaluates_the_start_again(tmp_path):
    (tmp_path / "sim.sh").write_text('cat "$1" >> "$(dirname "$0")/calls.log"; ehco 1')
    project = Project(tmp_path, blackbox={"command": "sh sim.sh {input}"}, solver={"budget": 1000})
    ended = project.solve(status=1, **on("serial"))
    assert (ended.json["stop"], "Traceback" in ended.stderr) == ("error", False)
    assert "ehco" in ended.stderr
    assert (failed := len(project.calls())) <= 25
    (tmp_path / "sim.sh").write_text('cat "$1" >> "$(dirname "$0")/calls.log"; echo 1')
    assert project.solve("--budget", "3", **on("serial")).json["failed"] == 0
    assert project.calls()[failed] == project.calls()[0] == (3,) * 5


@pytest.mark.system
def test_a_changed_blackbox_is_refused_until_the_user_chooses(tmp_path):
    project = Project(tmp_path, solver={"budget": 5}, run={"backend": "serial"})
    project.solve()
    project.write_model("return 7.0")
    before = project.cache.read_bytes()
    assert {"--reuse.", "--fresh,"} <= set(project.solve(status=2).stderr.split())
    assert project.solve("--fresh").json["f"] == 7
    assert (tmp_path / "run.old-1.h5").read_bytes() == before


@pytest.mark.parametrize("backend", ["mpi", pytest.param("dask", marks=pytest.mark.system)])
def test_a_worker_that_fails_everything_is_set_aside(tmp_path, backend):
    body = """
        try:
            os.symlink(str(os.getpid()), HOME / "broken")
        except FileExistsError:
            pass
        if os.readlink(HOME / "broken") == str(os.getpid()):
            raise OSError("the scratch disk is gone")
        time.sleep(0.02)
    """
    project = Project(tmp_path, body=body, solver={"budget": 100})
    ended = project.solve(**on(backend, 3))
    assert (ended.json["evaluations"], ended.json["failed"]) == (100, 0)
    assert "is set aside" in ended.stderr
    assert len(set(load(project.cache).worker)) == 2


def check_full(project, code, **how):
    ended = project.solve(status=1, **on("serial"), **how)
    assert os.strerror(code) in ended.stderr
    assert "Make room" in ended.stderr
    assert "Traceback" not in ended.stderr
    assert len(project.calls()) - 1 <= len(load(project.cache)) == ended.json["evaluations"] > 0


def check_resumed(project):
    assert project.solve(**on("serial")).json["evaluations"] == len(project.points()) == 400
    assert len(project.calls()) <= 401


def test_a_full_quota_is_told_of_and_the_run_resumes_once_there_is_room(tmp_path):
    project = Project(tmp_path, size=40, solver={"budget": 400})
    limit = "import os, resource, sys; resource.setrlimit(resource.RLIMIT_FSIZE, (120000, -1)); "
    limit += "os.execv(sys.argv[1], sys.argv[1:])"
    (tmp_path / "model.py").write_text(
        "import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, (-1, -1))\n"
        + (tmp_path / "model.py").read_text()
    )
    check_full(project, errno.EFBIG, wrapper=[sys.executable, "-c", limit])
    check_resumed(project)


@pytest.mark.system
@pytest.mark.parametrize("size", ["120k", "260k"])
def test_a_full_disk_likewise(tmp_path, size):
    (disk := tmp_path / "disk").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={size}", "tmpfs", disk], check=True)
    try:
        project = Project(tmp_path, size=40, solver={"budget": 400}, run={"cache": "disk/run.h5"})
        project.cache = disk / "run.h5"
        check_full(project, errno.ENOSPC)
        subprocess.run(["mount", "-o", "remount,size=10m", disk], check=True)
        check_resumed(project)
    finally:
        subprocess.run(["umount", disk], check=True)
