"""Installed elsewhere, with no MPI and no repository, the package serves a new user."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.config.helpers import ROOT

pytestmark = [pytest.mark.system, pytest.mark.timeout(900)]


def run(*words, cwd):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    ended = subprocess.run(list(map(str, words)), cwd=cwd, env=environment, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A new environment, and a repository of the package as it stands in the work tree."""
    home = tmp_path_factory.mktemp("install")
    run(sys.executable, "-m", "venv", "venv", cwd=home)
    for name in ("hpcdfo", "jobscripts"):
        shutil.copytree(ROOT / name, home / "source" / name, True, shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, home / "source")
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for words in (["init"], ["add", "."], [*identity, "commit", "-m", "Snapshot"]):
        run("git", *words, cwd=home / "source")
    yield home
    shutil.rmtree(home)


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_init_check_solve_and_report_work_with_no_edit(home, tmp_path, origin):
    pip, hpcdfo = [home / "venv/bin/python", "-m", "pip"], home / "venv/bin/hpcdfo"
    run(*pip, "uninstall", "--yes", "hpcdfo", cwd=home)
    assert not hpcdfo.exists()
    if origin == "wheel":
        run(*pip, "wheel", "--no-deps", "./source", cwd=home)
    source = next(home.glob("*.whl")) if origin == "wheel" else f"git+{(home / 'source').as_uri()}"
    run(*pip, "install", "--no-compile", source, cwd=home)
    run(hpcdfo, "init", cwd=tmp_path)
    assert "#SBATCH" in (tmp_path / "run.slurm").read_text()
    assert "core-hours" in run(hpcdfo, "check", "config.toml", cwd=tmp_path)
    result = json.loads(run(hpcdfo, "solve", "config.toml", "--json", cwd=tmp_path))
    assert result["feasible"] and result["f"] < 125  # the start weighs 125.6 kg
    run(hpcdfo, "report", "config.h5", "-o", "config.html", cwd=tmp_path)
    assert "stress" in (tmp_path / "config.html").read_text()
