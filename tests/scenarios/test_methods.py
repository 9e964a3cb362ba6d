import shutil
import sys
import tomllib
from pathlib import Path

import pytest

from hpcdfo.cache import load, summarize
from hpcdfo.solvers import methods
from tests.scenarios.project import BACKENDS, BIN, Job, Project, on, toml

pytestmark = pytest.mark.system

CONFIGS = Path(__file__).parents[2] / "configs"
# The example's own function, made to count its calls and to wait once it has had enough of them.
COUNTING = """
import model
from itertools import count
original, calls = {name}, count()
def {name}(x):
    model.simulate(x)
    if next(calls) >= {enough}:
        model.hold()
    return original(x)
"""
EVERY_CONFIG = """
import glob, hpcdfo
for config in sorted(glob.glob("method-*.toml")):
    hpcdfo.solve(config)
"""


@pytest.mark.parametrize("method", ["pca-mads", "stats-mads", "psd-mads", "subspace-bo"])
def test_an_example_is_killed_under_mpirun_and_resumed(tmp_path, method):
    project = Project(tmp_path)
    config = tomllib.loads(Path(shutil.copy(CONFIGS / f"{method}.toml", tmp_path / "run.toml")).read_text())
    (file, name), budget = config["blackbox"]["python"].split(":"), config["solver"]["budget"]
    (tmp_path / file).write_text(
        (CONFIGS / file).read_text() + COUNTING.format(name=name, enough=budget // 6)
    )
    with project.start(**on("mpi", 3)) as job:
        job.wait_for(lambda: len(list(tmp_path.glob("held-*"))) == 3)
    before, calls = summarize(project.cache), len(project.calls())
    safe = {tuple(x) for x in load(project.cache).x.tolist()}
    assert (before.stop, len(safe)) == (None, calls - 3)
    project.release()
    ended = project.solve(**on("mpi", 3)).json
    assert (ended["method"], ended["evaluations"], ended["failed"]) == (method, budget, 0)
    assert len(project.calls()) == budget + 3
    assert not safe & set(project.calls()[calls:])
    assert ended["feasible"]
    assert before.outputs.sign * ended["f"] <= before.outputs.sign * before.best.f
    if method == "stats-mads":
        assert "Most influential" in project.command("status", "run.h5").stdout


@pytest.mark.parametrize("backend", BACKENDS)
def test_every_method_runs_from_a_config(tmp_path, backend):
    project = Project(tmp_path, size=4, run={"backend": backend, "workers": 1 if backend == "serial" else 2})
    for method in methods.names():
        config = project.config | {"solver": {"method": method, "budget": 40}}
        (tmp_path / f"method-{method}.toml").write_text(toml(config))
    launcher = [BIN / "mpirun", "-n", 3] if backend == "mpi" else []
    with Job([*launcher, sys.executable, "-c", EVERY_CONFIG], tmp_path) as job:
        ended = job.wait(600)
    assert ended.status == 0, ended.stderr
    assert len(project.calls()) == 40 * len(methods.names())
    for method in methods.names():
        summary = summarize(tmp_path / f"method-{method}.h5")
        assert (summary.latest.method, summary.latest.backend) == (method, backend)
        assert (summary.stop, summary.evaluations, summary.failed) == ("budget", 40, 0)
        assert summary.best.f < summary.first.f
