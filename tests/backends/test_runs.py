"""Whole runs through the command, on the two backends that most people use."""

import shutil
from pathlib import Path

import pytest

from hpcdfo.problem.evaluation import Status
from tests.backends.driving import MPICH, OPEN_MPI, under
from tests.blackbox.moods import Mood
from tests.blackbox.moody import Moody
from tests.scenarios.project import Project

pytestmark = pytest.mark.parametrize(
    "how",
    [
        pytest.param({"backend": ["--workers", 3]}, id="dask"),
        pytest.param(under(MPICH, 4), id="mpich"),
        pytest.param(under(OPEN_MPI, 4), id="openmpi", marks=pytest.mark.system),
    ],
)
MISHAPS = {
    Mood.SEGFAULTS: Status.CRASH,
    Mood.EXITS: Status.ERROR,
    Mood.VANISHES: Status.ERROR,
    Mood.NAN: Status.UNCOMPUTED,
    Mood.HANGS: Status.TIMEOUT,
}
BODY = """
import moods
if x[0] == x[1] == x[2] and x[0] in {moods}:
    return moods.simulate(x)
"""


def test_each_mishap_is_recorded_on_its_own_point_and_leaves_no_process(tmp_path, how):
    moody, traps = Moody(tmp_path), [[float(mood)] * 3 for mood in MISHAPS]
    project = Project(
        tmp_path,
        body=BODY.format(moods=[trap[0] for trap in traps]),
        blackbox={"python": "model.py:simulate", "timeout": 2},
        variables=[{"size": 3, "lower": -9, "upper": 9, "start": -1.25}],
        run={"warm_start": traps},
    )
    result = project.solve(**how).json  # which also waits until no process of the job is left
    statuses = dict(zip(project.points(), project.column("status"), strict=True))
    assert [statuses[tuple(trap)] for trap in traps] == list(MISHAPS.values())
    assert (result["evaluations"], result["failed"], len(project.calls())) == (60, len(traps), 60)
    assert len(moody.pids(traps[-1])) == 3 and not moody.survivors(traps[-1])


def test_the_wind_farm_improves(tmp_path, how):
    project = Project(tmp_path)
    for name in ("wind_farm.py", "wind36-start.csv"):
        shutil.copy(Path(__file__).parents[2] / "configs" / name, tmp_path)
    shutil.copy(Path(__file__).parents[2] / "configs/wind36.toml", tmp_path / "run.toml")
    result = project.solve("--budget", 150, **how).json
    assert (result["evaluations"], result["failed"], result["feasible"]) == (150, 0, True)
    assert result["f"] > 737_884 and len(set(project.column("worker"))) == 3
